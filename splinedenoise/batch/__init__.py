"""Denoising files: one at a time, or many on a local pool or a Dask cluster."""
