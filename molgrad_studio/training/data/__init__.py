"""Training pairs: sharp scenes, random blurs and a simulated camera."""
