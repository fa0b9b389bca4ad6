"""Pictures of point sets and results. Each function draws on `ax`, or on a new figure, and returns the Axes.

They need the extra `plot`. Coordinates count from 1, as in formulas and weights.
"""

from evenly.plot.pointsets import projections, t_values, tensorization
from evenly.plot.results import convergence, importance, indices
from evenly.plot.whereabouts import samples

__all__ = ["convergence", "importance", "indices", "projections", "samples", "t_values", "tensorization"]
