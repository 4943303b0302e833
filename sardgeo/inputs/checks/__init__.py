"""Faults of the data, found before any fit."""
