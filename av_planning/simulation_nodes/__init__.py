"""A scenario on a ROS graph: the simulator's own nodes, and their supervisor. Private."""
