"""The body of a road user whom the stage drives. It floats at the velocity that it is sent, sideways too."""

from xml.etree.ElementTree import Element

from av_planning.model.vehicle import Body
from av_planning.platforms.gazebo.looks import LOOKS
from av_planning.platforms.gazebo.sdf import Colour, inertial, system, tag, touching
from av_planning.platforms.gazebo.vehicle_model import hull, true_pose

MASS = 1e9  # kg, so that no bump tilts it: only its place and heading are corrected
GROUND_MASK, PUPPET_MASK = 1, 2


def puppet_model(name: str, body: Body, role: str, period: float, colour: Colour) -> Element:
    """People have no hull, as their paths may lead through one another."""
    solid = [hull(body, **touching(PUPPET_MASK))] if role == "car" else []
    link = tag("link", inertial(*[MASS] * 4), *solid, *LOOKS[role](body, colour), name="base_link", gravity=False)
    drive = system("velocity-control", "VelocityControl", topic=f"/{name}/cmd_vel")
    return tag("model", link, drive, true_pose(f"/{name}/odom", period), name=name)
