"""Nodes, message conversion, the node graph and recording. Private."""
