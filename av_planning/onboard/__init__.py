"""The components of a vehicle, and their wiring. Private."""
