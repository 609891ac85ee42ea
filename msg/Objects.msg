# Other road users, one entry each. Send it when empty too: silence stops the vehicle.
std_msgs/Header header  # time of the measurement, and its frame; none means the map's
string[] ids      # stable while an object is tracked
float64[] x       # m, centre of the body
float64[] y       # m
float64[] yaw     # rad
float64[] speed   # m/s over the ground, along yaw
float64[] length  # m
float64[] width   # m
