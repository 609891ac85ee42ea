"""Whether the rules of the road let the vehicle go on, judged from the tracks of the others."""
