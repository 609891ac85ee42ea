# A command for a car-like base. Each rate is a size without a sign, and zero leaves it to the base.
float32 steering_angle           # rad, of a bicycle model's front wheel, positive to the left
float32 steering_angle_velocity  # rad/s
float32 speed                    # m/s, negative in reverse
float32 acceleration             # m/s^2
float32 jerk                     # m/s^3
