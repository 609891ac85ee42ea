# my_car.yaml
format: 1
extends: ros2_control_steering
body: {length: 4.2, width: 1.75, wheelbase: 2.6, rear_overhang: 0.8, max_decel: 6, accel_lag: 0.3, steer_lag: 0.15}
base: {start_x: 12.0, start_y: -3.5, start_yaw: 0.2, perception: scan, ranging_topic: /scan}
