"""Training the refinement networks. Run `python -m training --help`."""
