"""What a pilot learns about an integrand."""
