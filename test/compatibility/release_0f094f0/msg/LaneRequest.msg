# The side on which the lane planner asks other vehicles for room. It holds for as long as the planner's plans do.
std_msgs/Header header
int8 side  # 1 left, -1 right, 0 neither
