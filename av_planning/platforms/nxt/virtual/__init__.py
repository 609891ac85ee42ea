"""A virtual brick and its robot, to rehearse with. Private."""
