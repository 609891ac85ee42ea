# The longitudinal controller's request to the gate.
std_msgs/Header header  # stamp of the state that it answers
float64 accel  # m/s^2
float64 speed  # m/s, the same request for a base that takes a speed
uint8 bound    # what set the acceleration: a constant of Command
string fault   # why the vehicle must stop; empty when it need not
