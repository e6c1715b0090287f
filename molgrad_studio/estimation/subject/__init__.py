"""Finding what a photo is of, with two published models, and the blur inside its mask."""
