# One vehicle with every planner on: signals, a managed junction, a motorway, a jam, and a lane-free stretch with an
# ambulance. The others enter as `ego` comes near, so it meets them however long it has been held up.
format: 1
duration: 460
step: 0.1
road:
  file: grand_tour.csv
  noise: 0.003
  lanes: 3
  speed_limit: 13.9
  stretches:
    - {at: 1300, speed_limit: 33.4}
    - {at: 4900, speed_limit: 40, lane_free: true}
    - {at: 6900, speed_limit: 25}
signals:
  - {name: market, at: 300, green: 25, amber: 3, red: 32, offset: 30}
  - {name: school, at: 650, recording: town_signal.csv, phase: 1, offset: 600}
junction: {layout: side_road, at: 1100}
settings:
  longitudinal: {cruise_speed: 30, time_gap: 1.2, leader_decel: 7}  # no vehicle here can brake harder
  motorway: {enabled: true}
  wave_damper: {enabled: true}
  lane_free: {enabled: true}
vehicles:
  - {name: ego, speed: 10}
  - {name: van, movement: from_right, speed: 13, enters: {vehicle: ego, past: 925}}
  - name: lorry
    at: 1550
    speed: 20
    driver: idm
    enters: {vehicle: ego, past: 1200}
    settings: {longitudinal: {cruise_speed: 20}}
  - name: camper
    at: 1850
    lane: 1
    speed: 22
    driver: idm
    enters: {vehicle: ego, past: 1200}
    settings: {longitudinal: {cruise_speed: 22}}
  - {name: wave_right, at: 3750, replay: grand_tour_wave.csv, enters: &jam {vehicle: ego, past: 3300}}
  - {name: wave_middle, at: 3753, lane: 1, replay: grand_tour_wave.csv, enters: *jam}
  - {name: wave_left, at: 3756, lane: 2, replay: grand_tour_wave.csv, enters: *jam}
  - {name: queue_right, at: 3720, speed: 12, driver: idm, enters: *jam}
  - {name: queue_middle, at: 3723, lane: 1, speed: 12, driver: idm, enters: *jam}
  - {name: queue_left, at: 3726, lane: 2, speed: 12, driver: idm, enters: *jam}
  - name: taxi
    at: 5150
    lane: 1
    speed: 25
    enters: {vehicle: ego, past: 4950}
    settings: {longitudinal: {cruise_speed: 25}}
  - name: ambulance
    at: 4950
    lane: 2
    speed: 36
    enters: {vehicle: ego, past: 5250}
    settings:
      body: {length: 6.2, width: 2.3, wheelbase: 3.7, rear_overhang: 1.4}
      chassis: {mass: 3500, yaw_inertia: 9000}
      longitudinal: {cruise_speed: 40}
      emergency: {enabled: true}
radio: {loss: 0.1, delay: 0.05, jitter: 0.02}
