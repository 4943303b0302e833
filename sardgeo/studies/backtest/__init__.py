"""Forecasts of dates that the fits never saw, set against what happened."""
