"""Functions with known integrals, to subtract from an integrand, each beside the function that fits it."""
