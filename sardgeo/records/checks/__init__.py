"""Checks that tell when not to believe a fit."""
