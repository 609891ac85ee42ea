# A vehicle asks the roadside how to approach a red light.
std_msgs/Header header  # time of the distance and speed
string signal_id        # as in the route's signals
string vehicle          # who asks
float64 distance        # m from the front bumper to where it would stop
float64 speed           # m/s
