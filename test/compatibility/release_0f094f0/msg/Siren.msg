# An emergency vehicle asks those ahead of it to give way. Sent by radio, and void once its lifetime is over.
std_msgs/Header header  # when the pose was measured
string sender           # the emergency vehicle's name
float64 lifetime        # s after the stamp for which the request holds
float64 x               # m, centre of its body in the map
float64 y               # m
float64 yaw             # rad
float64 speed           # m/s
float64 length          # m
float64 reach           # m ahead of it within which vehicles give way
float64 corridor_d      # m left of the centre line, where it means to drive
float64 corridor_width  # m to keep clear about corridor_d
bool closes_corridor    # the corridor's edges become road boundaries for the others
float64 nudge_speed     # m/s at which the others are asked to drift away from it; 0 for none
