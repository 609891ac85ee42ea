# A 40 cm base that takes plain Twist, as Nav2 sends it, and has a forward laser scanner. Adjust the body.
format: 1
extends: ros2_control_diff_drive
base: {odom_topic: /odom, cmd_vel_topic: /cmd_vel, stamped: false}
