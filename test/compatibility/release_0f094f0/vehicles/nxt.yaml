# The 20 cm robot as a LEGO NXT on Bluetooth. `av-planning nxt check` measures the nxt values of yours.
format: 1
extends: robot
nxt: {enabled: true}
base: {period: 0.09, perception: range}  # two motor commands and a query
gate: {timeout: 1.0}  # one query in four is the sonar's, and the link stalls; nxt.lease stops the robot sooner
estimator: {smoothing_time: 0}  # the driver has filtered the pose
lateral: {correction_time: 1.0}
