# Where the base's steering stands, in the terms of its commands. Optional: it is read when the stack takes over on the move.
std_msgs/Header header
float64 steer  # rad to the left; the command that would hold the wheels where they are
