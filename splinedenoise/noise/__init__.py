"""The noise model: simulating noise, estimating it, and deciding which samples to trust."""
