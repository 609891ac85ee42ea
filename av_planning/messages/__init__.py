"""Every message and topic. The messages mirror msg/. Private."""
