"""A car or a differential robot in SDF, from its description. The model's origin is under the rear axle."""

import math
from typing import Any
from xml.etree.ElementTree import Element

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.model.vehicle import Body
from av_planning.platforms.gazebo.looks import TRACK, shell, tyre, wheel_radius
from av_planning.platforms.gazebo.sdf import Colour, box, inertial, sphere, system, tag
from av_planning.platforms.gazebo.sensors import SensorKit
from av_planning.platforms.gazebo.topics import TRUE_POSE

WHEEL_MASS, KNUCKLE_MASS = 0.02, 0.01  # shares of the whole
SIDES = (("left", 1), ("right", -1))
GRIP = 1.2  # coefficient of friction


def vehicle_model(
    name: str, settings: VehicleSettings, period: float, colour: Colour, kit: SensorKit | None
) -> Element:
    """Its `odom` is the true pose, or with a kit that of its wheels, which starts at zero and drifts."""
    builder = _Builder(settings, kit.wheel_radius_error if kit else 0.0)
    parts, drive = builder.differential() if settings.base.drive == "differential" else builder.ackermann()
    chassis, (wheels, truth) = builder.chassis(colour), ("odom", TRUE_POSE) if kit else ("wheel_odom", "odom")
    drive.extend(tag("topics", topic=f"/{name}/cmd_vel", odom_topic=f"/{name}/{wheels}", tf_topic=f"/{name}/wheel_tf"))
    if kit:
        frames: dict[str, Any] = {"frame_id": kit.odom_frame, "child_frame_id": kit.base_frame}
        drive.extend(tag("odometry", odom_publish_frequency=_frequency(period), **frames))
        chassis.append(kit.lidar())
    systems = drive, true_pose(f"/{name}/{truth}", period)
    return tag("model", chassis, *parts, *systems, name=name)


def true_pose(topic: str, period: float) -> Element:
    frames = {"odom_frame": "map", "robot_base_frame": "base_link"}
    rate = _frequency(period)
    return system(
        "odometry-publisher", "OdometryPublisher", odom_topic=topic, odom_publish_frequency=rate, dimensions=2, **frames
    )


def hull(body: Body, **surface: Any) -> Element:
    radius = wheel_radius(body)
    pose, shape = (body.nose - body.length / 2, 0, 2.6 * radius, 0, 0, 0), box(body.length, body.width, 2.4 * radius)
    return tag("collision", name="hull", pose=pose, geometry=shape, surface=surface)


def _frequency(period: float) -> float:
    """A hair over, or rounding could make Gazebo wait for one more step of its physics."""
    return 1.0001 / period


class _Builder:
    def __init__(self, settings: VehicleSettings, radius_error: float) -> None:
        self._body, self._mass = settings.body, settings.chassis
        self._radius = wheel_radius(self._body) if settings.base.drive == "ackermann" else 0.2 * self._body.width
        self._assumed_radius = (1 + radius_error) * self._radius
        self._track = TRACK * self._body.width
        self._torque = self._mass.mass * self._body.max_decel * self._radius

    def chassis(self, colour: Colour) -> Element:
        body, mass = self._body, self._mass
        centre = (mass.front_load * body.wheelbase, 0, mass.centre_height, 0, 0, 0)
        weight = inertial(
            0.9 * mass.mass, 0.3 * mass.yaw_inertia, 0.9 * mass.yaw_inertia, mass.yaw_inertia, pose=centre
        )
        return tag("link", weight, hull(body), *shell(body, colour), name="base_link")

    def ackermann(self) -> tuple[list[Element], Element]:
        body, parts = self._body, []
        for side, sign in SIDES:
            y, knuckle = sign * self._track / 2, f"{side}_knuckle"
            parts += self._wheel(f"rear_{side}", "base_link", 0.0, y)
            parts += self._wheel(f"front_{side}", knuckle, body.wheelbase, y)
            mass = KNUCKLE_MASS * self._mass.mass
            weight = inertial(mass, *[mass * self._radius**2] * 3)
            parts.append(tag("link", weight, name=knuckle, pose=(body.wheelbase, y, self._radius, 0, 0, 0)))
            lock = min(1.4 * body.max_steer, 1.5)  # the inner wheel turns further than the bicycle's
            limit = {"lower": -lock, "upper": lock, "velocity": 1.4 * body.max_steer_rate, "effort": self._torque}
            parts.append(_joint(f"{side}_steering", "base_link", knuckle, (0, 0, 1), limit))
        return parts, system(
            "ackermann-steering",
            "AckermannSteering",
            # All four wheels drive and brake: full braking on the rear ones alone spins the car.
            *tag("front", left_joint="front_left_axle", right_joint="front_right_axle"),
            left_joint="rear_left_axle",
            right_joint="rear_right_axle",
            left_steering_joint="left_steering",
            right_steering_joint="right_steering",
            wheel_base=body.wheelbase,
            wheel_separation=self._track,
            kingpin_width=self._track,
            wheel_radius=self._assumed_radius,
            steering_limit=math.asin(min(math.tan(body.max_steer), 1.0)),  # its least radius is wheel_base / sin
            steer_p_gain=1 / max(body.steer_lag, 0.02),
        )

    def differential(self) -> tuple[list[Element], Element]:
        parts = [part for side, sign in SIDES for part in self._wheel(side, "base_link", 0.0, sign * self._track / 2)]
        radius = self._radius / 2
        caster = self._ball("caster", (self._body.wheelbase, 0, radius, 0, 0, 0), radius, grip=0.0)
        parts += [
            caster,
            tag("joint", attributes={"type": "fixed"}, name="caster_mount", parent="base_link", child="caster"),
        ]
        return parts, system(
            "diff-drive",
            "DiffDrive",
            left_joint="left_axle",
            right_joint="right_axle",
            wheel_separation=self._track,
            wheel_radius=self._assumed_radius,
        )

    def _wheel(self, name: str, parent: str, x: float, y: float) -> list[Element]:
        limit = {"lower": -1e16, "upper": 1e16, "effort": self._torque}
        link = self._ball(name, (x, y, self._radius, 0, 0, 0), self._radius, GRIP)
        return [link, _joint(f"{name}_axle", parent, name, (0, 1, 0), limit)]

    def _ball(self, name: str, pose: tuple[float, ...], radius: float, grip: float) -> Element:
        """A sphere touches at one point, so it does not scrub as a cylinder would."""
        mass = WHEEL_MASS * self._mass.mass
        surface = {"friction": {"ode": {"mu": grip, "mu2": grip}}}
        collision = tag("collision", name="tyre", geometry=sphere(radius), surface=surface)
        return tag(
            "link", inertial(mass, *[0.4 * mass * radius**2] * 3), collision, tyre("tyre", radius), name=name, pose=pose
        )


def _joint(name: str, parent: str, child: str, axis: tuple[int, int, int], limit: dict[str, float]) -> Element:
    return tag(
        "joint",
        attributes={"type": "revolute"},
        name=name,
        parent=parent,
        child=child,
        axis={"xyz": axis, "limit": limit},
    )
