"""Green light optimal speed advice. Private."""
