"""ASAM OpenDRIVE maps."""
