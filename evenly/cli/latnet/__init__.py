"""`evenly latnetbuilder`: LatNet Builder's command line."""
