"""Fits a drivable centre line to drawn, logged or planned points. Private."""
