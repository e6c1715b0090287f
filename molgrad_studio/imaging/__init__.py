"""Photo files, colour and image metrics. No torch here."""
