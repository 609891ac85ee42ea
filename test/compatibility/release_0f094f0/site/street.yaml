# Signals of every kind, a saved law, a replayed trace and a late entry.
format: 1
duration: 30
step: 0.1
trace_period: 0.2
seed: 3
plant: dynamic
model: ../vehicles/car.yaml
road:
  file: street.csv
  closed: false
  speed_limit: 12
  lanes: 1
  lane_width: 3.4
  noise: 0.01
  stretches: [{at: 500, speed_limit: 10, lane_free: false}]
signals:
  - {name: market, at: 200, green: 20, amber: 3, red: 27, offset: 23, law: ../stored/law.npz, intersection: 7, group: 2}
  - {name: school, at: 400, recording: timing.csv, phase: 2, offset: 10}
  - {at: 600, recording: ../scenarios/town_signal.csv, phase: 1}
settings: {glosa: {ask_roadside: true}}
vehicles:
  - {name: lead, at: 420, replay: trace.csv}
  - {name: ego, at: 60, speed: 10, lane: 0, lateral_offset: 0.1, driver: automated, model: car, settings: {lateral: {method: stanley}}}
  - {name: late, at: 10, speed: 8, driver: idm, enters: {time: 2, vehicle: ego, past: 70}}
humans: {model: mitsim, actuator_lag: true}
radio: {loss: 0.05, delay: 0.05, jitter: 0.01, range: 400}
sensors: {position_noise: 0.01, yaw_noise: 0.001, speed_noise: 0.02, object_noise: 0.03, object_range: 200, signal_range: 120}
