"""Damping stop-and-go waves."""
