"""What a fit can say."""
