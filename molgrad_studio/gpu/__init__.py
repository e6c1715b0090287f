"""A build of PyTorch for the graphics card, beside the one for the processor. Nothing here imports torch."""
