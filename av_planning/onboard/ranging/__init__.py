"""What the leader detector makes of a laser scanner or a range finder."""
