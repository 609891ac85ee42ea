"""What every component builds on. Private."""
