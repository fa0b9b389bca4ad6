"""The automatic choice of rule: survey the integrand, race some candidates, and use the winner afresh."""
