# The lateral controller's request to the gate.
std_msgs/Header header  # stamp of the state that it answers
float64 steer  # rad, front wheel, left positive
string fault   # why the vehicle must stop; empty when it need not
