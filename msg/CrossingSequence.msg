# The vehicles that the junction's manager knows, in their order of crossing, one entry each.
uint8 WAITING=0    # must stop at the line
uint8 GRANTED=1    # holds the right of way until it has left
uint8 INTRUDING=2  # is past the line without it
uint8 EXITED=3     # its exit is confirmed
# 4 is ADMITTED: may pass the line, up to the zone that it shares with its leader; with none, no further than before.
# A vehicle may take that as WAITING. It is GRANTED once no zone of its way is in use.

std_msgs/Header header  # time of the decision
string[] vehicles   # names
float64[] crossing  # as in each one's requests
float64[] movement  # index into the junction's movements
float64[] standing  # one of the values above
float64[] position  # m, front bumper past the stop line
float64[] speed     # m/s
float64[] measured  # s, time of position and speed
float64[] slot      # s, expected time from which it can pass the line; advice, never permission
float64[] leader    # entry of its virtual leader, or -1
float64[] warned    # 1 if a vehicle without the right of way endangers it, else 0
float64[] refused   # messages since the start: malformed, impossible, too frequent, out of date, over capacity
