"""Speed control within the bounds. Private."""
