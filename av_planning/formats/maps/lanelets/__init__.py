"""Lanelet2 maps. The lanelet2 package has no build for ARM and ignores `local_x`, so they are read here."""
