# A goal on the map, with the only lanes by which it may be reached. Latched; it holds until the next.
std_msgs/Header header
float64 x    # m, where the front bumper is to stop
float64 y    # m
float64 yaw  # rad
string[] preferred_lane_ids
string[] other_lane_ids  # used only where the preferred ones do not serve
