"""Encodings and code pages."""
