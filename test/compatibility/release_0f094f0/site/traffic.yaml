# Generated traffic, and every key of the human drivers.
format: 1
duration: 4
step: 0.1
road: {length: 800, lanes: 2, speed_limit: 25}
settings: {motorway: {enabled: true}}
traffic:
  count: 6
  inflow: 1200
  automated: 0.34
  connected: 0.5
  point_masses: true
  desired_speed: {min: 20, max: 25}
  time_gap: {min: 1.2, max: 1.8}
  mix: {evenly_automated: true, classes: [{length: 4.2, width: 1.7}, {length: 5, width: 1.9}]}
humans:
  model: idm
  accel: 1.2
  decel: 2.2
  time_gap: 1.4
  standstill_gap: 2.5
  exponent: 4
  simulator: own
  lane_changes: {enabled: true, keep_right: true, politeness: 0.2, threshold: 0.2, safe_decel: 3, duration: 5}
