"""Measures, as maps from the unit cube."""
