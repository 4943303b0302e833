"""Maximum likelihood for models with log-determinants."""
