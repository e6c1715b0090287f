"""Other processes that restore a batch's photos."""
