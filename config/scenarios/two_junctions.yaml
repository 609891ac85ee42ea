# A road of two lanes through two junctions, each with its own manager, and a signal between them.
# Human drivers change lanes to pass the van, and give way at the junctions. Small enough for `run`.
format: 1
duration: 150
step: 0.1
road: {length: 900, lanes: 2, speed_limit: 13.9}
signals: [{at: 450, green: 25, red: 32, offset: 8}]
junctions:
  - {name: west, layout: side_road, at: 200}
  - {name: east, layout: side_road, at: 700}
vehicles:
  - {name: ego, at: 10, lane: 1, speed: 12}
  - {name: van, at: 90, speed: 8, driver: idm, settings: {longitudinal: {cruise_speed: 8}}}
  - {name: west_shuttle, movement: west.from_right, speed: 10, enters: {vehicle: ego, past: 30}}
  - {name: east_shuttle, movement: east.from_left, speed: 10, enters: {vehicle: ego, past: 535}}
traffic: {inflow: 700, desired_speed: {min: 10, max: 14}}
radio: {loss: 0.1, delay: 0.05, jitter: 0.02}
