# Lane-free traffic on a ring 10.2 m wide, and an ambulance. The lanes only lay the vehicles out at the start.
# With 14 vehicles or fewer (--set traffic.count=4), each has its full stack and `run` can start them.
format: 1
duration: 300
step: 0.05
trace_period: 0.2
road: {length: 1000, closed: true, speed_limit: 40, lanes: 4, lane_width: 2.55}
settings:
  body: {accel_lag: 0.1, max_jerk: 100}
  gate: {timeout: 0.1}
  longitudinal:
    lateral_accel: 12  # the thesis's ring is unrolled; this keeps the circle from setting the speeds
    leader_decel: 7  # no vehicle here brakes harder
    reaction_time: 0.18
    time_gap: 0.33
    comfort_accel: 2
    comfort_decel: 4
    comfort_jerk: 5
  lane_free: {enabled: true}
vehicles:
  - name: ambulance
    lane: 3
    lateral_offset: -0.2
    settings:
      body: {length: 6.2, width: 2.3, wheelbase: 3.7, rear_overhang: 1.4}
      chassis: {mass: 3500, yaw_inertia: 9000}
      emergency: {enabled: true}
traffic:
  count: 100
  automated: 1
  desired_speed: {min: 25, max: 35}
  mix:
    classes:
      - {length: 3.2, width: 1.6}
      - {length: 5.15, width: 1.84}
      - {length: 4.25, width: 1.8}
      - {length: 4.55, width: 1.82}
      - {length: 4.6, width: 1.77}
      - {length: 3.9, width: 1.7}
      - {length: 3.4, width: 1.7}
      - {length: 5.2, width: 1.88}
