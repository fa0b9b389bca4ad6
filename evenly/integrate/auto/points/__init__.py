"""The kinds of points that a plan can start from."""
