# When a vehicle expects the present colour of the signal ahead to end.
uint8 UNKNOWN=0
uint8 RED=1
uint8 AMBER=2
uint8 GREEN=3

std_msgs/Header header   # time of the forecast
string signal_id         # as in the route's signals
uint8 colour             # the present one; one of the constants above
float64[] remaining      # s from the stamp, ascending
float64[] probabilities  # of each; they sum to 1
