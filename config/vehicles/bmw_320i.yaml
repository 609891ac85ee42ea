# CommonRoad's vehicle 2 as its kinematic single-track model, which has no lags. It drives the planning problems.
format: 1
body:
  length: 4.508
  width: 1.61
  wheelbase: 2.5789
  rear_overhang: 0.8313  # the body's centre is 1.4227 m ahead of the rear axle
  max_accel: 4  # the model allows 11.5, falling with speed to 4 at 21 m/s
  max_decel: 9  # leaves 7 of the model's 11.5 for bends
  max_jerk: 200
  accel_lag: 0
  max_steer: 1.066
  max_steer_rate: 0.4
  steer_lag: 0
longitudinal:  # as brisk as the recorded drivers, who do not wait; the safety bounds' own settings are the defaults
  comfort_accel: 4
  comfort_decel: 5
  comfort_jerk: 20
  lateral_accel: 7
  time_gap: 0.5
  speed_gain: 2.5
lateral: {curvature_time: 0.3, correction_time: 0.5}
right_of_way: {patience: 0}
