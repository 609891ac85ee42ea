/**/glosa_planner:
  ros__parameters:
    glosa: {horizon: 25.0, ask_roadside: true}
/**/lane_planner:
  ros__parameters:
    motorway: {keep_right: true, change_time: 4.0}
/**/command_gate:
  ros__parameters:
    body.max_accel: 2.5
    base: {stamped: false, cmd_vel_topic: drive/cmd_vel}
