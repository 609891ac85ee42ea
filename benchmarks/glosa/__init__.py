"""GLOSA's fuel, time and solver speed."""
