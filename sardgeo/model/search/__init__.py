"""The choice of bandwidths by AICc."""
