"""Clean and noisy pictures to learn from. Nothing here needs torch."""
