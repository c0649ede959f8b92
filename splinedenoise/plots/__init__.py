"""A module for each figure, drawn from results alone with matplotlib from the `plot` extra."""
