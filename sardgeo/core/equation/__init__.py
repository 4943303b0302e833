"""The equation as a list of named terms, and the ways to run it forward."""
