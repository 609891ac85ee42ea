# The health of one node, sent when it changes. Latched.
uint8 OK=0
uint8 WARN=1
uint8 ERROR=2

std_msgs/Header header  # time of the change
string source  # the node
uint8 level    # WARN: driving on with less; ERROR: stopping
string reason  # in plain words; empty when OK
