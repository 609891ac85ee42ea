# A car behind one of ros2_control's steering controllers. Change the controller's name, and add your body.
format: 1
base:
  odom_topic: /ackermann_steering_controller/odometry
  cmd_vel_topic: /ackermann_steering_controller/reference
