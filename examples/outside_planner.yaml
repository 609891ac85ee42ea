# A straight street with a parked car in the lane, for outside_planner.py.
format: 1
duration: 30
road: {length: 400, speed_limit: 13.9}
vehicles:
  - {name: ego}
  - {name: parked, at: 120, replay: parked.csv}
