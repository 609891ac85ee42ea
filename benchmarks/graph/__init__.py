"""Measurements on a real ROS graph."""
