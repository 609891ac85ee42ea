# Every key of the virtual bricks.
format: 1
duration: 12
step: 0.03
model: ../vehicles/nxt.yaml
road: {length: 4, speed_limit: 0.12, lane_width: 0.25}
vehicles:
  - {name: alpha, at: 0.3}
bricks:
  battery: 8.1
  tolerance: 0.02
  slip: 0.01
  stalls: 0.001
  longest_stall: 0.3
  outages: [{vehicle: alpha, start: 6, duration: 1}]
sensors: {position_noise: 0.002, speed_noise: 0.002, object_noise: 0.003}
