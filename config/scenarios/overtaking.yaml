# Three connected vehicles pass two slow humans, and each other, on a motorway that bends.
format: 1
duration: 50
step: 0.1
plant: dynamic
road: {length: 6000, closed: true, lanes: 3, speed_limit: 33.4}
settings:
  motorway: {enabled: true}
  longitudinal: {leader_decel: 7, time_gap: 1.2}  # no vehicle here can brake harder
humans: {lane_changes: {enabled: false}}
vehicles:
  - {name: lorry, at: 230, speed: 20, driver: idm, settings: {longitudinal: {cruise_speed: 20}}}
  - {name: camper, at: 400, lane: 1, speed: 21, driver: idm, settings: {longitudinal: {cruise_speed: 21}}}
  - {name: steady, at: 140, speed: 25, settings: {longitudinal: {cruise_speed: 27}}}
  - {name: brisk, at: 70, speed: 27, settings: {longitudinal: {cruise_speed: 30}}}
  - {name: swift, at: 0, speed: 29}
radio: {loss: 0.1, delay: 0.05, jitter: 0.02}
