"""Multilevel dimension iteration: tensor and Korobov rules summed one variable at a time."""
