"""The denoiser, from an array in any units to its result."""
