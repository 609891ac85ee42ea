"""The road with everything on it, its sensors and its referee. Private."""
