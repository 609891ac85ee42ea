# Other road users with their class and velocity vector, one entry each and 1000 at most. Send it in place of Objects,
# and when empty too: silence stops the vehicle.
uint8 UNKNOWN=0     # the class is then guessed from size and motion
uint8 CAR=1         # or any other motor vehicle
uint8 CYCLIST=2
uint8 PEDESTRIAN=3
std_msgs/Header header  # time of the measurement, and its frame; none means the map's
string[] ids      # stable while an object is tracked
uint8[] kinds     # one of the constants
float64[] x       # m, centre of the body
float64[] y       # m
float64[] yaw     # rad, of the body's length
float64[] vx      # m/s over the ground, along the frame's x axis
float64[] vy      # m/s over the ground, along its y axis
float64[] length  # m
float64[] width   # m
