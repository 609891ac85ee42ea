"""Arriving within a window of time and speed."""
