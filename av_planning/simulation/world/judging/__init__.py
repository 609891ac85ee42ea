"""Judges the true state: incidents, and whether goals are reached. Private."""
