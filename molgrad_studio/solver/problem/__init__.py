"""What is solved: data terms, noise, light and borders."""
