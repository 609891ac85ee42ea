# The centre line that the estimator has fitted to a path, sampled evenly from s = 0. Latched.
std_msgs/Header header  # time from which states refer to this line
float64 length       # m
float64[] x          # m
float64[] y          # m
float64[] heading    # rad, without wrapping
float64[] curvature  # 1/m, left positive
