"""A car or a differential robot in SDF, from its description. The model's origin is under the rear axle."""

import math
from typing import Any
from xml.etree.ElementTree import Element

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.platforms.gazebo.sdf import Colour, box, sphere, system, tag, visual

WHEEL_MASS, KNUCKLE_MASS = 0.02, 0.01  # shares of the whole
TYRE = (0.1, 0.1, 0.1)
SIDES = (("left", 1), ("right", -1))
GRIP = 1.2  # coefficient of friction


def vehicle_model(
    name: str, settings: VehicleSettings, pose: tuple[float, float, float], period: float, colour: Colour
) -> Element:
    builder = _Builder(settings)
    parts, drive = builder.differential() if settings.base.drive == "differential" else builder.ackermann()
    # The drive's own odometry drifts and starts at zero, so it is moved aside for the true pose.
    drive.extend(
        tag("topics", topic=f"/{name}/cmd_vel", odom_topic=f"/{name}/wheel_odom", tf_topic=f"/{name}/wheel_tf")
    )
    true_pose = system(
        "odometry-publisher",
        "OdometryPublisher",
        odom_topic=f"/{name}/odom",
        odom_frame=settings.base.map_frame,
        robot_base_frame=settings.base.base_frame,
        odom_publish_frequency=1 / period,
        dimensions=2,
    )
    x, y, yaw = pose
    return tag("model", builder.chassis(colour), *parts, drive, true_pose, name=name, pose=(x, y, 0, 0, 0, yaw))


class _Builder:
    def __init__(self, settings: VehicleSettings) -> None:
        self._body, self._mass = settings.body, settings.chassis
        self._radius = 0.07 * self._body.length if settings.base.drive == "ackermann" else 0.2 * self._body.width
        self._track = 0.85 * self._body.width
        self._torque = self._mass.mass * self._body.max_decel * self._radius

    def chassis(self, colour: Colour) -> Element:
        body, mass, radius = self._body, self._mass, self._radius
        shell = (body.nose - body.length / 2, 0, 2.6 * radius, 0, 0, 0), box(body.length, body.width, 2.4 * radius)
        centre = (mass.front_load * body.wheelbase, 0, mass.centre_height, 0, 0, 0)
        inertial = _inertial(
            0.9 * mass.mass, 0.3 * mass.yaw_inertia, 0.9 * mass.yaw_inertia, mass.yaw_inertia, pose=centre
        )
        collision = tag("collision", name="shell", pose=shell[0], geometry=shell[1])
        return tag("link", inertial, collision, visual("shell", *shell, colour), name="base_link")

    def ackermann(self) -> tuple[list[Element], Element]:
        body, parts = self._body, []
        for side, sign in SIDES:
            y, knuckle = sign * self._track / 2, f"{side}_knuckle"
            parts += self._wheel(f"rear_{side}", "base_link", 0.0, y)
            parts += self._wheel(f"front_{side}", knuckle, body.wheelbase, y)
            mass = KNUCKLE_MASS * self._mass.mass
            inertial = _inertial(mass, *[mass * self._radius**2] * 3)
            parts.append(tag("link", inertial, name=knuckle, pose=(body.wheelbase, y, self._radius, 0, 0, 0)))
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
            wheel_radius=self._radius,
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
            wheel_radius=self._radius,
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
        look = visual(
            "tyre", (0, 0, 0, math.pi / 2, 0, 0), {"cylinder": {"radius": radius, "length": 0.6 * radius}}, TYRE
        )
        return tag("link", _inertial(mass, *[0.4 * mass * radius**2] * 3), collision, look, name=name, pose=pose)


def _inertial(mass: float, xx: float, yy: float, zz: float, **pose: Any) -> Element:
    return tag("inertial", mass=mass, inertia={"ixx": xx, "iyy": yy, "izz": zz, "ixy": 0, "ixz": 0, "iyz": 0}, **pose)


def _joint(name: str, parent: str, child: str, axis: tuple[int, int, int], limit: dict[str, float]) -> Element:
    return tag(
        "joint",
        attributes={"type": "revolute"},
        name=name,
        parent=parent,
        child=child,
        axis={"xyz": axis, "limit": limit},
    )
