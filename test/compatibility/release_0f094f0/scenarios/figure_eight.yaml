# Hao's steering course: two circles of 30 m radius, their centres 50 m from the crossing, at 10 m/s.
format: 1
duration: 90
step: 0.1
road: {file: figure_eight.csv, closed: true, speed_limit: 10}
settings:
  body: {max_steer: 0.5236, max_steer_rate: 0.2618, steer_lag: 0}
  longitudinal: {lateral_accel: 4.5}  # so that the curves do not slow the car
vehicles:
  - {name: ego, at: 0, speed: 10}
