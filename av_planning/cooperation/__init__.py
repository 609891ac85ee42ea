"""Methods that need more than one station."""
