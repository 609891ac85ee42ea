# Switches on every planner and every node at the roadside.
format: 1
step: 0.1
road: {length: 900, lanes: 2, speed_limit: 13.9}
signals:
  - {name: market, at: 200, green: 20, amber: 3, red: 27, law: ../stored/law.npz, intersection: 7, group: 2}
junction: {layout: side_road, at: 600}
settings:
  motorway: {enabled: true}
  lane_free: {enabled: true}
  wave_damper: {enabled: true}
  emergency: {enabled: true}
vehicles:
  - {name: ambulance}
