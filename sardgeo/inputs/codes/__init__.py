"""Which code means which unit."""
