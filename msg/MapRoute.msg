# A route on the vehicle's map, as the navigator has compiled it. Each node finds its rights of way itself. Latched.
std_msgs/Header header  # time from which states refer to this route
float64 length       # m, of the frame's line, which is sampled evenly from s = 0
float64[] x          # m
float64[] y          # m
float64[] heading    # rad, without wrapping
float64[] curvature  # 1/m, left positive
float64[] offset     # m, d of the lane that the route takes
float64 lanes           # side by side about the line
float64 oncoming_lanes  # so many of them, the leftmost
float64 lane_width      # m
float64[] stretch_s    # m, where each stretch begins
float64[] speed_limit  # m/s, of each stretch
float64[] first_lane   # the rightmost that exists in each stretch
float64[] last_lane    # the leftmost
string[] lane_ids     # the map's lanes, in the order in which they are driven
float64[] lane_start  # m, s at which each begins
float64[] lane_end    # m
string[] signal_ids   # of the lights on the way
float64[] signal_s    # m, of their stop lines
float64[] amber       # s, the shortest that each shows
float64 goal_x    # m, where the front bumper stops
float64 goal_y    # m
float64 goal_yaw  # rad, of the lane there
string detour  # why a quicker way was not taken; empty if this is the quickest
