# A 20 cm table-top robot. It turns almost on the spot, which a short wheelbase with a wide lock stands for.
format: 1
body:
  length: 0.2
  width: 0.14
  wheelbase: 0.1
  rear_overhang: 0.06
  max_speed: 0.3
  max_accel: 0.5
  max_decel: 0.8
  max_jerk: 10
  accel_lag: 0.1
  max_steer: 1.1
  max_steer_rate: 4
  steer_lag: 0.1
chassis: {mass: 0.7, yaw_inertia: 0.003, front_load: 0.3, centre_height: 0.04}
fuel: {idle_rate: 0, efficiency: 0, accel_efficiency: 0}  # it runs on a battery
longitudinal:
  comfort_accel: 0.15
  comfort_decel: 0.2
  comfort_jerk: 0.6
  lateral_accel: 0.3
  time_gap: 1.2
  standstill_gap: 0.08
  stop_line_gap: 0.04
  leader_decel: 2
  others_decel: 0.5
  passing_gap: 0.1
  passing_speed: 0.15
  standstill_speed: 0.005
  amber_decel: 0.3
base: {drive: differential}
