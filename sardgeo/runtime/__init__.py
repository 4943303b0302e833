"""Progress, memory and parallel work."""
