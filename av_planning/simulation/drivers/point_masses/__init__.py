"""Automated vehicles without nodes: their planners and their controller, called for hundreds at once. Private."""
