"""What a plan is made of: maps, controls and kinds of points, as frozen data."""
