format: 1
duration: 2
step: 0.1
road: {length: 200, speed_limit: 10}
junction: {layout: sumo, network: cross.net.xml, node: centre}
vehicles:
  - {name: ego, at: 20, speed: 8}
