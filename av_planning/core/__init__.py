"""Errors, parameters, kernels and files: what every layer needs. Private."""
