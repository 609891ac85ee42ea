"""The simulated world. Private."""
