format: 1
duration: 2
step: 0.1
road: {length: 240, speed_limit: 10}
junction: {layout: four_leg, turn_radius: 9, shares: {right: 1, straight: 2, left: 1}}
vehicles:
  - {name: ego, at: 20, speed: 8}
