# Justo Miro's ring. Human drivers alone (--set traffic.automated=0) form stop-and-go waves; two dampers remove them.
format: 1
duration: 900
step: 0.1
trace_period: 0.5
road: {length: 320, closed: true, speed_limit: 13.9}
traffic:
  count: 22
  automated: 0.09
  desired_speed: {min: 8.33, max: 13.89}  # 30 to 50 km/h
  time_gap: {min: 0.5, max: 0.9}
  mix: {evenly_automated: true}
humans: {model: idm, accel: 1.0, decel: 3.5, time_gap: 0.7, exponent: 0.4, actuator_lag: true}
settings:
  body: {length: 4.0, wheelbase: 2.5, rear_overhang: 0.7, accel_lag: 0.5}
  longitudinal: {time_gap: 0.7, reaction_time: 0.3, leader_decel: 7}  # no car here brakes harder than 7 m/s²
  wave_damper: {enabled: true}
