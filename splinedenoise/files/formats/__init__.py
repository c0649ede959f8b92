"""A module or package for each image format, and the table that lists them."""
