"""Randomizations: each takes a point set and returns a new one."""
