"""Finding the leader, and how far the lane is seen, in a scan. Private."""
