"""Finding the path of a camera, or of a subject that moved."""
