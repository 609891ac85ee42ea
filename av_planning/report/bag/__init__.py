"""From a rosbag2 to the results of a run, without ROS."""
