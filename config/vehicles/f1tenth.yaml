# An F1TENTH car, with f1tenth_gym's dimensions and f1tenth_gym_ros's topics and frames.
# On a real car, check the odometry's topic, the frames and odom_offset.
format: 1
body:
  length: 0.58
  width: 0.31
  wheelbase: 0.33
  rear_overhang: 0.12
  max_speed: 20
  max_accel: 6
  max_decel: 7  # the gym allows 9.5
  max_jerk: 200
  accel_lag: 0.2
  max_steer: 0.41
  max_steer_rate: 3.2
  steer_lag: 0.05
chassis:
  mass: 3.74
  yaw_inertia: 0.047
  front_load: 0.52
  centre_height: 0.074
  front_stiffness: 4.95
  rear_stiffness: 5.72
fuel: {idle_rate: 0, efficiency: 0, accel_efficiency: 0}  # it runs on a battery
longitudinal:
  cruise_speed: 5  # faster, it runs wide as it accelerates out of a bend
  comfort_accel: 2.5
  comfort_decel: 3
  comfort_jerk: 10
  lateral_accel: 4
  time_gap: 0.8
  standstill_gap: 0.4
  stop_line_gap: 0.2
  standstill_speed: 0.03
lateral: {delay: 0.02, correction_time: 0.35, curvature_time: 0.25}  # its tyres are soft, and a car's look-ahead runs wide
base:
  odom_topic: /ego_racecar/odom
  cmd_vel_topic: /drive
  command_type: ackermann
  odom_frame: map
  base_frame: ego_racecar/base_link
  odom_offset: 0.17  # the gym gives the pose of the centre of mass
  tf: none
  perception: scan
  ranging_topic: /scan
  ranging_setback: 0.29
