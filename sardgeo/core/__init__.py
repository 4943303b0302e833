"""Operators and estimators on plain arrays."""
