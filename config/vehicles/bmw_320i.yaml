# CommonRoad's vehicle 2 as its kinematic single-track model, which has no lags. It drives the planning problems.
format: 1
body:
  length: 4.508
  width: 1.61
  wheelbase: 2.5789
  rear_overhang: 0.8313  # the body's centre is 1.4227 m ahead of the rear axle
  max_accel: 4  # the model allows 11.5
  max_power: 84  # and less above 7.319 m/s
  max_decel: 9  # leaves 7 of the model's 11.5 for bends
  max_jerk: 200
  accel_lag: 0
  max_steer: 1.066
  max_steer_rate: 0.4
  steer_lag: 0
# The rest is a style for traffic that never waits. It is too brisk for passengers, and has no reserve for a wet road.
longitudinal:
  comfort_accel: 4
  comfort_decel: 7
  comfort_jerk: 40
  lateral_accel: 7
  speed_gain: 4
  time_gap: 0.36
  standstill_gap: 1
  stop_line_gap: 0.5
  reaction_time: 0.36  # the least that covers a step and the gate's timeout
  leader_decel: 11.5  # the most that any of CommonRoad's models allows
  brake_reserve: 0.2
  escape_speed: 10
lateral: {curvature_time: 0.3, correction_time: 0.5, stray_tolerance: 0.35}
right_of_way: {patience: 0, gap_margin: 0.5, others_accel: 1, pull_forward: true}
motorway: {merge_gap: 0.3, change_time: 2.5, max_lateral_accel: 3, max_jerk: 10}
