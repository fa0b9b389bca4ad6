"""Searches for the rule with the least figure of merit."""
