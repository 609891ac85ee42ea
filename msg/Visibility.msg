# How much of the lane a scanner or a range finder can see. Sent with each reading.
std_msgs/Header header  # time of the reading
float64 distance   # m along the route, from where the front bumper then was to where the view ends
float64 clearance  # m from the centre of the rear axle to the nearest echo in any direction, or to the end of the range
string fault       # why the reading says nothing about the lane; empty when it does
