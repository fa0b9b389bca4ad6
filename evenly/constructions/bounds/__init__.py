"""Lattices and guaranteed errors from bounds on an integrand's derivatives."""
