# The lanes of a signalised junction, from its MAP. With no lanes, it says that the junction's SPaT is heard and its MAP is not.
std_msgs/Header header  # time at which this was sent
string intersection  # its IntersectionID
int32[] lane_ids      # LaneID of each lane
int32[] lane_nodes    # how many nodes each has, 2 or more
float64[] lane_width  # m
float64[] latitude    # degrees, of the nodes of one lane after another. Each lane starts at the junction and leads away
float64[] longitude   # degrees
int32[] from_lane    # of each connection, the lane whose first node is its stop line
int32[] to_lane      # the lane by which it leaves; -1 if that is not in this message
int32[] maneuvers    # its turns, as a sum of 8 straight, 4 left, 2 right and 1 U-turn; 0 if not stated
string[] signal_ids  # under which signal_timing has its signal group; empty if it has none
