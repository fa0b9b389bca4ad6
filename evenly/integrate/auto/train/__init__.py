"""Tensor trains from evaluations alone: dimension iteration for a function that is no formula."""
