"""The probability of a box under a normal law, behind `Gaussian.probability`."""
