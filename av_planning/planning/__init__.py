"""Planning methods. Private."""
