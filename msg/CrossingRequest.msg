# A vehicle asks for the right of way, and says where it is. Repeated from the storage zone's start to the exit zone's.
std_msgs/Header header  # time of position and speed
string vehicle    # its name, unique at this junction
int32 crossing    # counts this vehicle's crossings, so that a grant cannot serve a later lap
int32 movement    # index into the junction's movements
float64 position  # m, front bumper past the stop line; negative before it
float64 speed     # m/s
float64 length    # m
float64 width     # m
bool granted      # it holds the right of way, or is admitted; a restarted manager learns it from this
bool emergency    # it asks to go first
float64 offset    # m, left of the movement's path; tells it from a vehicle abreast
