# How far the state may be wrong. Sent when it changes, and repeated while it is not zero.
std_msgs/Header header
float64 age    # s over which states have lately been carried forward from the odometry, at most
float64 along  # m by which s may be wrong, after a correction that is not yet believed or not yet blended in
