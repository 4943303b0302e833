"""The standard models that SARD is set beside."""
