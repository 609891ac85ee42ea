# The roadside's answer: the motion while the light stays red. Empty arrays mean that it has no advice.
std_msgs/Header header  # that of the request
string signal_id        # as in the route's signals
string vehicle          # who asked
float64[] t             # s from the stamp
float64[] position      # m from where the vehicle was at the stamp
float64[] speed         # m/s
