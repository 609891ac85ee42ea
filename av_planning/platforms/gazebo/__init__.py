"""Files for Gazebo Harmonic. Private."""
