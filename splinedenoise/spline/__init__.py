"""Finite-element smoothing splines on tensor-product meshes of any dimension: arrays in, arrays out."""
