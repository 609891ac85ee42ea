# A timed plan in road coordinates, one entry per point. With no points it withdraws the source's plan.
std_msgs/Header header  # time of the first point
string source      # the planner that made it
string reason      # why it was made
float64 lifetime   # s after the stamp for which it may be followed
float64[] t        # s after the stamp, increasing
float64[] s        # m, front bumper along the route
float64[] speed    # m/s
float64[] accel    # m/s^2, held until the next point
float64[] d        # m, left of the centre line; empty to keep the lane
float64[] d_rate   # m/s; as many entries as d
