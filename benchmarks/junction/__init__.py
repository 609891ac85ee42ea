"""The intersection manager, beside lights and rights of way."""
