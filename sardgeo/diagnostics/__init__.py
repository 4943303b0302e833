"""Statistics of residuals and contributions."""
