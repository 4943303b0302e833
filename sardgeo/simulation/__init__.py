"""The equation run forward."""
