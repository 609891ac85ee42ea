"""Plans that vehicles tell each other. Private."""
