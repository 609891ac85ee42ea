# A winding street with three signals. A human leads, and three automated cars follow.
format: 1
duration: 220
step: 0.1
plant: dynamic
road: {file: town.csv, speed_limit: 13.9}
signals:
  - {name: market, at: 330, green: 25, amber: 3, red: 32, offset: 18}
  - {name: school, at: 820, recording: town_signal.csv, phase: 1, offset: 600}
  - {name: bridge, at: 1300, green: 22, amber: 3, red: 35, offset: 38}
vehicles:
  - {name: human, at: 75, speed: 10, driver: idm}
  - {name: ego, at: 50, speed: 10}
  - {name: second, at: 25, speed: 10}
  - {name: third, at: 0, speed: 10}
radio: {loss: 0.1, delay: 0.05, jitter: 0.02}
