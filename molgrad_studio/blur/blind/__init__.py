"""Finding the blur from the blurred photo alone."""
