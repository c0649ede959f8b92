"""Frames that help each other: the spline with one more axis, worked through in overlapping slabs."""
