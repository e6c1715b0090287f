"""Files of our own: atomic writes, versioned documents, and where they are kept."""
