"""Runs beyond the last date: forecasts and scenarios."""
