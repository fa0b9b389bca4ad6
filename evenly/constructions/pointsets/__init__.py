"""Lattices and digital nets: immutable, and addressed by index."""
