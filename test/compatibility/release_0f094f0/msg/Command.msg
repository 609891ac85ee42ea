# What the actuators do. Always finite and within the vehicle's limits.
uint8 CRUISE=0
uint8 PLAN=1
uint8 SPEED_LIMIT=2
uint8 CURVE=3
uint8 LEADER=4
uint8 VIRTUAL_LEADER=5
uint8 STOP_LINE=6
uint8 ROUTE_END=7
uint8 FAULT=8

std_msgs/Header header  # stamp of the state that it answers, or the time of a fault
float64 accel  # m/s^2; negative at standstill means hold the brake, never reverse
float64 speed  # m/s, the same command for a base that takes a speed
float64 steer  # rad, front wheel, left positive
uint8 bound    # what set the acceleration: one of the constants above
string fault   # why the vehicle is stopping; empty when it is not
