"""Matching peaks to landmarks, and monotone warping of the axis."""
