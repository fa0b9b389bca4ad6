"""Adaptive cells: a partition that follows the integrand, with a polynomial on each cell."""
