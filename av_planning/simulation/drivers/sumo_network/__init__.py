"""SUMO drives the humans of a district, on the real network."""
