"""The guards, which tell the longitudinal controller what to be able to stop for. Private."""
