"""One module for each kind of metadata: keeping it, and keeping it true."""
