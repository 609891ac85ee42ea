# Asks the gate to turn a standing differential drive on the spot. It holds for one state.
std_msgs/Header header  # stamp of the state that it answers
float64 yaw_rate  # rad/s, left positive
