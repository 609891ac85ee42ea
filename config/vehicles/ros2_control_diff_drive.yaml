# A 40 cm robot behind ros2_control's diff_drive controller, with a forward laser scanner. Adjust the body.
format: 1
extends: robot
body: {length: 0.4, width: 0.3, wheelbase: 0.2, rear_overhang: 0.15, max_speed: 0.6}
longitudinal: {standstill_gap: 0.2, stop_line_gap: 0.1, standstill_speed: 0.01}
gate: {timeout: 0.3}
base:
  odom_topic: /diff_drive_controller/odom
  cmd_vel_topic: /diff_drive_controller/cmd_vel
  perception: scan
  ranging_topic: /scan
  ranging_setback: 0.1
