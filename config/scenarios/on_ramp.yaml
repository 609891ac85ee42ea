# A motorway of two lanes, and an on-ramp with an acceleration lane of 250 m. The vehicles are those of `motorway`.
format: 1
duration: 180
step: 0.1
trace_period: 0.5
road: {length: 1400, lanes: 3, speed_limit: 33.4}  # lane 0 is the ramp's
ramps:
  - {start: 300, joins: 650, ends: 900, speed_limit: 25, inflow: 800}
settings:
  motorway: {enabled: true}
  longitudinal: {leader_decel: 7, reaction_time: 0.36}
traffic:
  inflow: 2400
  automated: 0.5
  desired_speed: {min: 22.222, max: 33.333}
  time_gap: {min: 0.8, max: 1.8}
