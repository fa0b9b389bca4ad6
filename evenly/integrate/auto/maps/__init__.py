"""Changes of variables that keep the integral, each beside the function that fits it."""
