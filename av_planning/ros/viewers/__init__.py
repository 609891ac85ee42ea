"""What RViz and Foxglove are shown, and their layouts."""
