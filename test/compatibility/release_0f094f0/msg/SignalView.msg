# The colour of one signal as the vehicle's own sensor sees it.
uint8 UNKNOWN=0
uint8 RED=1
uint8 AMBER=2
uint8 GREEN=3

std_msgs/Header header  # time of the observation
string signal_id        # as in the route's signals
uint8 colour            # one of the constants above
