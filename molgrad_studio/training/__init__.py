"""Training and fine-tuning of the denoiser."""
