"""From settings and a photo to a result."""
