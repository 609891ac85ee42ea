# The drive in the stored bag, and in the stored sweep.
format: 1
duration: 6
step: 0.1
road: {length: 150, speed_limit: 10}
signals:
  - {name: market, at: 70, green: 20, amber: 3, red: 27, offset: 30}
vehicles:
  - {name: lead, at: 45, speed: 6, driver: idm}
  - {name: ego, at: 10, speed: 8}
