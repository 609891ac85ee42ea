# Whether the system that the stack is part of lets it drive. Repeated; where one is expected, silence means no.
std_msgs/Header header
bool in_control  # the vehicle follows the gate's commands; false while somebody else drives or holds it
string refusal   # why the vehicle must stop; empty when it may drive
