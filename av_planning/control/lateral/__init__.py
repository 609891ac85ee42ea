"""Steering laws. Private."""
