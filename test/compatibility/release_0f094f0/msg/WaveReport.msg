# What one wave damper tells the others by radio.
std_msgs/Header header   # when the pose was measured
string sender            # the vehicle's name
float64 x                # m, centre of its body in the map
float64 y                # m
float64 yaw              # rad
float64 speed            # m/s
float64 reference_speed  # m/s that it is steering the traffic towards
bool has_leader          # false: the next two fields mean nothing
float64 leader_distance  # m from its centre to the rear bumper of the vehicle ahead
float64 leader_speed     # m/s
