"""Captures of V2X traffic, and the event logs of signal controllers. Private."""
