"""The behaviour of each node, with no clock, socket or file. Private."""
