# The 20 cm robot as a LEGO NXT on Bluetooth. `av-planning nxt check` measures the nxt values of yours.
format: 1
extends: robot
nxt: {enabled: true}
base: {period: 0.21, perception: range}  # three queries and two commands a cycle
gate: {timeout: 0.8}  # the sonar is read every other cycle, and the link stalls
estimator: {smoothing_time: 0}  # the driver has filtered the pose
lateral: {correction_time: 1.0}
