"""Estimators and their covariances."""
