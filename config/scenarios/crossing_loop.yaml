# Hao's endless course: the figure eight with a manager at its crossing. The vehicles start in pairs that would
# meet there. Compare `--set settings.crossing.strategy=rt_cacc`.
format: 1
duration: 400
step: 0.1
road: {file: crossing_loop.csv, closed: true, speed_limit: 10}
junction: {layout: self_crossing, storage: 100}
roadside:
  junction_manager: {policy: fcfs}
settings:
  longitudinal: {comfort_accel: 3, comfort_decel: 4}
vehicles:
  - {name: car1, at: 685.5, speed: 10}
  - {name: car2, at: 282.7, speed: 10}
  - {name: car3, at: 663.5, speed: 10}
  - {name: car4, at: 260.7, speed: 10}
  - {name: car5, at: 641.5, speed: 10}
  - {name: car6, at: 238.7, speed: 10}
