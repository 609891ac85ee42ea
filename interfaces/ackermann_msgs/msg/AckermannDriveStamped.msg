# AckermannDrive with a time and a frame.
std_msgs/Header header
AckermannDrive drive
