"""Links to NXT bricks, real and virtual. Private."""
