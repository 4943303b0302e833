"""The files of a projection."""
