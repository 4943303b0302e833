"""Files and pictures out: maps, tables, GeoPackage and report."""
