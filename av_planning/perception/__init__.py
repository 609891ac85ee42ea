"""From what sensors send to what lies on the road. Private."""
