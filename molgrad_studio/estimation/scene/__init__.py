"""Which pixels are scene, and not a frame, a mount or a stamp."""
