"""Multilevel quasi-Monte Carlo."""
