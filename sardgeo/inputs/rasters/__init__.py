"""Rasters, as cells or summed over polygons."""
