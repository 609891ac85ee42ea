# A vehicle has left the conflict zone. Repeated until the sequence confirms it and the exit zone is behind it.
std_msgs/Header header  # time of position and speed
string vehicle    # as in its requests
int32 crossing    # as in its requests
int32 movement    # as in its requests
float64 position  # m, front bumper past the stop line
float64 speed     # m/s
