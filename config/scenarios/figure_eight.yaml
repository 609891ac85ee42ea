# Hao's steering course: two circles of 30 m radius, their centres 50 m from the crossing, at up to 10 m/s.
# The thesis holds that speed in the circles too: `--set settings.longitudinal.lateral_accel=4.5`.
format: 1
duration: 90
step: 0.1
road: {file: figure_eight.csv, closed: true, speed_limit: 10}
settings:
  body: {max_steer: 0.5236, max_steer_rate: 0.2618, steer_lag: 0}
vehicles:
  - {name: ego, at: 0, speed: 10}
