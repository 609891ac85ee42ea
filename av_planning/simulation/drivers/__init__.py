"""Whoever drives without a whole stack. Private."""
