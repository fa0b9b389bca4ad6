"""Finding where an integrand has its mass. All of it works in normal coordinates."""
