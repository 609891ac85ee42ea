# How the vehicle answers its steering, and how fast it may therefore go. Sent when it changes, and repeated while any
# field is not zero.
std_msgs/Header header
float64 offset      # rad by which the wheels point left of the command
float64 understeer  # rad per m/s² sideways, beyond what the chassis's description gives
float64 delay       # s of dead time
float64 bend_cut    # share by which the speed in bends is lowered, from 0 to below 1
float64 max_speed   # m/s; 0 for no limit
