# Every kind of fault.
format: 1
duration: 12
step: 0.1
road: {length: 1000, lanes: 2, speed_limit: 15}
settings: {motorway: {enabled: true}}
vehicles:
  - {name: ego, at: 10, speed: 10}
faults:
  - {kind: false_plan, station: ego, ahead: 5, left: 1, faster: 2, start: 0.5, duration: 0.5}
  - {kind: blackout, start: 1, duration: 0.5}
  - {kind: kill, station: ego, node: lateral_controller, start: 2, duration: 0.5}
  - {kind: freeze, station: ego, node: lane_planner, start: 3, duration: 0.5}
  - {kind: silence, station: ego, topic: objects, start: 4, duration: 0.5}
  - {kind: nan, station: ego, topic: odom, start: 5, duration: 0.5}
  - {kind: clock_jump, station: ego, seconds: 5, start: 6, duration: 0.5}
  - {kind: pose_jump, station: ego, ahead: 1, left: 3, turn: 0.1, start: 8, duration: 0.5}
  - {kind: emergency_stop, station: ego, start: 10, duration: 0.5}
