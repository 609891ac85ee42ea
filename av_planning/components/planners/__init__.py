"""The planners, and the arbiter that chooses among them. Private."""
