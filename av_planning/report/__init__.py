"""Results as files and pictures. Private."""
