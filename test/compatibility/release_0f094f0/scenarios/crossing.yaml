# Four legs and twelve movements, with a manager in place of lights. Small enough for `run`;
# try `simulate crossing --set duration=300 --set traffic.inflow=1600`.
format: 1
duration: 60
step: 0.1
road: {length: 340, speed_limit: 13.9}  # of each of the two roads
junction: {layout: four_leg}
traffic: {inflow: 720, automated: 1}
radio: {loss: 0.1, delay: 0.05, jitter: 0.02}
