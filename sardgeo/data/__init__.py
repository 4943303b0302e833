"""Checked observations, their options and the two conventions."""
