# Where a vehicle means to drive, in the map frame, one entry per point. Sent with each new plan and as a heartbeat.
std_msgs/Header header  # time of sending
string sender          # the same in all of one vehicle's messages
float64 desired_speed  # m/s that it would drive on an empty road
float64[] t            # s after the stamp, increasing; the first is not positive
float64[] x            # m, centre of the body
float64[] y            # m
float64[] speed        # m/s
int8 request           # 1 if it asks for room in the lane on its left, -1 on its right, else 0
