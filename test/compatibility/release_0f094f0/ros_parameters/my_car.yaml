/**:
  ros__parameters:
    use_sim_time: false
    gate:
      timeout: 0.5
    longitudinal.cruise_speed: 6.0  # which only some of the nodes have
/my_car/lateral_controller:
  ros__parameters:
    lateral: {method: stanley, stanley_gain: 3}
/**/state_estimator:
  ros__parameters:
    estimator.jump_tolerance: 0.5
