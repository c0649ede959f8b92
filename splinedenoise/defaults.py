"""Defaults that both the library and `--help` need, kept apart so that `--help` loads no numpy."""

MAX_PIXELS = 500_000_000
JPEG_QUALITY = 95
NOISE_VARIANCE = 0.01
NOISE_DENSITY = 0.05
