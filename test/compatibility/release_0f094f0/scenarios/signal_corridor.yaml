# An arterial with two actuated signals and a close pair of fixed-time ones. Human drivers queue ahead of two automated cars.
# `intersection` and `group` matter only to the SPaT gateway, which roadside.launch.py starts.
format: 1
duration: 220
step: 0.1
road: {length: 2800, speed_limit: 13.9}
signals:
  - {name: harbour, at: 520, recording: signal_corridor.csv, phase: 1, offset: 1105, intersection: 1, group: 2}
  - {name: mill, at: 1000, green: 28, amber: 3, red: 29, offset: 5, intersection: 2, group: 2}
  - {name: mill_east, at: 1140, green: 24, amber: 3, red: 33, offset: 40, intersection: 3, group: 2}
  - {name: station, at: 1700, recording: signal_corridor.csv, phase: 2, offset: 1100, intersection: 4, group: 2}
vehicles:
  - {name: first, at: 170, speed: 12, driver: idm}
  - {name: second, at: 140, speed: 12, driver: idm}
  - {name: third, at: 110, speed: 12, driver: idm}
  - {name: ego, at: 40, speed: 12}
  - {name: follower, at: 0, speed: 12}
radio: {loss: 0.1, delay: 0.05, jitter: 0.02}
