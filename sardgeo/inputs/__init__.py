"""Files in: boundaries, tables, rasters and examples."""
