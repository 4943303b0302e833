"""Values brought to the units, by code or by area."""
