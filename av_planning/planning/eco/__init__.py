"""Eco-driving: the least fuel between two states in a given time. Private."""
