"""Projections: a forecast with a calendar, official totals in variants, and developments."""
