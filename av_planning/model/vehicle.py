"""What a vehicle is and can do. The defaults describe a mid-size car."""

import math

from av_planning.core.parameters import Parameters, parameter

GRAVITY = 9.81  # m/s²
SIDE_CLEARANCE = 0.1  # of the vehicle's width, kept free to each side


class Body(Parameters):
    length: float = parameter(4.5, "m", "Bumper to bumper.", gt=0, le=30)
    width: float = parameter(1.8, "m", "Side to side.", gt=0, le=5)
    wheelbase: float = parameter(2.7, "m", "Rear axle to front axle.", gt=0, le=20)
    rear_overhang: float = parameter(0.9, "m", "Rear bumper to rear axle.", ge=0, le=10)
    max_speed: float = parameter(50.0, "m/s", "Top speed.", gt=0, le=100)
    max_accel: float = parameter(3.0, "m/s²", "Strongest acceleration.", gt=0, le=20)
    max_power: float = parameter(1000.0, "W/kg", "Most that the drive gives of acceleration times speed.", gt=0, le=1e4)
    max_decel: float = parameter(7.0, "m/s²", "Braking that the vehicle can always deliver.", gt=0, le=20)
    max_jerk: float = parameter(40.0, "m/s³", "Fastest change of acceleration.", gt=0, le=1e4)
    accel_lag: float = parameter(0.2, "s", "Time constant of drive and brakes.", ge=0, le=2)
    max_steer: float = parameter(0.6, "rad", "Largest front wheel angle.", gt=0, le=1.5)
    max_steer_rate: float = parameter(0.5, "rad/s", "Fastest change of that angle.", gt=0, le=100)
    steer_lag: float = parameter(0.1, "s", "Time constant of the steering.", ge=0, le=2)

    @property
    def nose(self) -> float:
        """Rear axle to front bumper."""
        return self.length - self.rear_overhang

    def centred(self, wheelbase: float) -> "Body":
        """With its middle for a rear axle, and at most that wheelbase."""
        return self.model_copy(update={"rear_overhang": self.length / 2, "wheelbase": min(wheelbase, self.length / 2)})

    @property
    def max_curvature(self) -> float:
        return math.tan(self.max_steer) / self.wheelbase


class Chassis(Parameters):
    mass: float = parameter(1600.0, "kg", "Mass with load.", gt=0, le=1e5)
    yaw_inertia: float = parameter(2600.0, "kg m²", "Moment of inertia about the vertical.", gt=0, le=1e7)
    front_load: float = parameter(0.55, "", "Share of the weight on the front axle.", ge=0.1, le=0.9)
    centre_height: float = parameter(0.55, "m", "Height of the centre of mass.", ge=0, le=5)
    front_stiffness: float = parameter(18.0, "1/rad", "Front side force per load and slip angle.", gt=0, le=100)
    rear_stiffness: float = parameter(21.0, "1/rad", "Rear side force per load and slip angle.", gt=0, le=100)
