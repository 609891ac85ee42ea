# Who is driving. Latched, and sent when it changes.
std_msgs/Header header
bool engaged  # false: the gate sends no commands, and somebody else may drive
