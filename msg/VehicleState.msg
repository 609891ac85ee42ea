# The vehicle's estimate of itself, in the map frame and on its route.
std_msgs/Header header  # time for which it holds: the odometry's if that is fresh, or else the present
float64 x         # m, centre of the rear axle
float64 y         # m
float64 yaw       # rad
float64 speed     # m/s, forwards
float64 slip      # rad, from the heading to the rear axle's direction of travel
float64 yaw_rate  # rad/s
float64 s         # m, front bumper along the route; keeps growing on a loop
float64 d         # m, rear axle to the left of the centre line
string fault      # why the values must not be used; empty when they are good
