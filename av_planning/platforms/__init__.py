"""Bodies other than the simulator's. Private."""
