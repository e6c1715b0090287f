"""Training the judge: scenes, candidate blurs, and the loop."""
