"""From a photo and a recipe to a result."""
