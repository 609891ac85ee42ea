# The motorway of Typaldos, 3.5.1: three lanes for 3 km, with humans and automated vehicles that overtake.
# It has too many automated vehicles for `run`, which drives `overtaking`.
format: 1
duration: 300
step: 0.1
trace_period: 0.5
road: {length: 3000, lanes: 3, speed_limit: 33.4}
settings:
  motorway: {enabled: true}
  longitudinal:
    leader_decel: 7      # no vehicle here can brake harder
    reaction_time: 0.36  # covers the step and the gate's timeout; the default would not allow a gap of 0.8 s
traffic:
  inflow: 3000
  automated: 0.5
  connected: 1.0
  desired_speed: {min: 22.222, max: 33.333}  # 80 to 120 km/h
  time_gap: {min: 0.8, max: 1.8}
