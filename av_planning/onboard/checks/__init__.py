"""`av-planning check` without ROS: what was heard on a graph goes in, and findings come out."""
