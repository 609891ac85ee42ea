"""Driving without lanes, and giving way to an emergency vehicle."""
