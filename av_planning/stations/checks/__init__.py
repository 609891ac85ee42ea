"""What `av-planning check` looks for. Private."""
