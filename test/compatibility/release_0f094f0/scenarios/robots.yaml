# Hao's experiment: four NXT robots and the manager on a table-top figure eight, 3 m by 1.2 m.
# Each is a virtual brick, unless you give it a port: --set vehicles.alpha.settings.nxt.port=/dev/rfcomm0
format: 1
duration: 600
step: 0.03  # the link's rhythm; the robots' own period is in their description
trace_period: 0.12
model: nxt
road: {file: robots.csv, closed: true, speed_limit: 0.12, lane_width: 0.25}
junction: {layout: self_crossing}
roadside:
  junction_manager: {sensor: false}
vehicles:
  - {name: alpha, at: 1.3}
  - {name: bravo, at: 2.8}
  - {name: charlie, at: 5.3}
  - {name: delta, at: 6.8}
radio: {loss: 0.05, delay: 0.05, jitter: 0.02}
sensors: {position_noise: 0.002, speed_noise: 0.002, object_noise: 0.003}
