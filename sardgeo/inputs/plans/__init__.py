"""What is known of the years ahead: official totals, and developments."""
