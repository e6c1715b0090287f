"""Finding the blur, the noise and the light from the photo alone."""
