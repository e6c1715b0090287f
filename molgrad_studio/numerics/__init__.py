"""The arithmetic that everything else is built on."""
