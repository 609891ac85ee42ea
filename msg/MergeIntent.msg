# A vehicle's part in a merge: the room that it asks for, and the room that it makes. Sent while it has one.
std_msgs/Header header  # time of sending
string sender       # as in its PlannedPath, by which receivers tell which vehicle it is
int8 side           # 1 if it must move to the lane on its left, -1 on its right, 0 if it asks for nothing
float64 distance    # m from its front bumper to where it will wait if it gets no gap
bool offers         # it stays behind vehicles that ask for its lane
float64 offer_from  # m; those whose centre is at least so far ahead of its own
