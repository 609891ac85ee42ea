# Hao's endless course: the figure eight with a manager at its crossing. The vehicles start in pairs that would
# meet there. Compare `--set settings.crossing.strategy=early`, which is RT-CACC as the thesis runs it.
format: 1
duration: 300
step: 0.2
road: {file: crossing_loop.csv, closed: true, speed_limit: 10}
junction: {layout: self_crossing, storage: 100}
roadside:
  junction_manager: {policy: fcfs}
vehicles:
  - {name: car1, at: 484.1, speed: 10}
  - {name: car2, at: 182.1, speed: 10}
  - {name: car3, at: 462.1, speed: 10}
  - {name: car4, at: 160.1, speed: 10}
  - {name: car5, at: 440.1, speed: 10}
  - {name: car6, at: 138.1, speed: 10}
  - {name: car7, at: 418.1, speed: 10}
  - {name: car8, at: 116.1, speed: 10}
  - {name: car9, at: 396.1, speed: 10}
  - {name: car10, at: 94.1, speed: 10}
