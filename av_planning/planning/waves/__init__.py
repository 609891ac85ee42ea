"""Damping stop-and-go waves (Justo Miro, 2019)."""
