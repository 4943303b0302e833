"""Derivatives, kernels and lag matrices on a set of units."""
