"""Where the vehicle is, and what is ahead of it. Private."""
