"""How each kind of method turns observations into an estimate."""
