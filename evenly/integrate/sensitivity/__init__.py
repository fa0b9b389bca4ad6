"""Sobol' sensitivity indices."""
