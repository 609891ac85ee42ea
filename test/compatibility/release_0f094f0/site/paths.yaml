# A junction from drawn paths, with a breakdown and silences, and every key of its manager.
format: 1
duration: 8
step: 0.1
road: {length: 200, speed_limit: 10}
junction:
  layout: paths
  movements: [{name: east, file: east.csv}, {name: north, file: north.csv}]
  shares: {east: 1, north: 2}
  storage: 60
  clearance: 0.3
  timeout: 2
  stalls: [{vehicle: first, at: 50, duration: 2}]
  outages: [{station: second, start: 2, duration: 1}, {station: roadside, start: 4, duration: 1}]
roadside:
  junction_manager:
    {policy: grouping, patience: 20, period: 0.2, slack: 0.1, sensor: true, forget_after: 8, max_rate: 20, max_vehicles: 64}
vehicles:
  - {name: first, movement: east, at: 40, speed: 8}
  - {name: second, movement: north, at: 30, speed: 8}
