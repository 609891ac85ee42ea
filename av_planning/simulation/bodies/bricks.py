"""The NXT robots of a scenario: virtual bricks with their bodies, and physical ones that report where they are."""

import math
from functools import partial
from typing import Any

import numpy as np

from av_planning.components.runtime.component import Outbox
from av_planning.messages.state import Odometry
from av_planning.messages.telegram import Telegram
from av_planning.messages.topics import FROM_BRICK, OBJECTS, ODOM, STATE, TO_BRICK, Topic
from av_planning.platforms.nxt.floor import Floor
from av_planning.platforms.nxt.telegrams import SONAR_CONE
from av_planning.platforms.nxt.virtual.brick import VirtualBrick
from av_planning.platforms.nxt.virtual.robot import Robot
from av_planning.simulation.bodies.mirror import mirror, start_at_rest
from av_planning.simulation.scenario.scenario import Participant, Scenario
from av_planning.simulation.world.world import World

OUTLINE = np.array(
    [
        (along, side)
        for along in np.linspace(0, 1, 9)
        for side in np.linspace(-0.5, 0.5, 9)
        if along in (0, 1) or abs(side) == 0.5
    ]
)


def virtual_brick(scenario: Scenario, each: Participant) -> VirtualBrick:
    spec, parameters = scenario.spec.bricks, each.settings.nxt
    rng = np.random.default_rng([scenario.spec.seed, *each.name.encode()])
    floor = Floor(each.route.road.line, parameters) if parameters.light_port else None
    outages = [(cut.start, cut.end) for cut in scenario.faults if (cut.kind, cut.station) == ("link_cut", each.name)]
    return VirtualBrick(Robot(parameters, spec, floor, each.start_pose, rng), spec, rng, outages)


class Bricks:
    def __init__(self, world: World) -> None:
        self._world = world
        robots = [each for each in world.participants if each.has_brick]
        self.names = {each.name for each in robots}
        self.virtual = {each.name: virtual_brick(world.scenario, each) for each in robots if not each.settings.nxt.port}
        self.physical = self.names - self.virtual.keys()
        self._replies: dict[str, list[bytes]] = {name: [] for name in self.virtual}
        self._reported: dict[str, Odometry] = {}
        self._time = 0.0
        for name in self.names:
            start_at_rest(world, world.index_of[name])
        for name, brick in self.virtual.items():
            brick.robot.echo = partial(self._echo, name)

    def sense(self, now: float) -> dict[str, Outbox]:
        """The world's sensor messages, with a brick's replies in place of what its driver measures."""
        sensed = self._world.sense(now)
        for name in self.names & sensed.keys():
            has_sonar = self._world.participants[self._world.index_of[name]].settings.base.perception != "objects"
            own = (ODOM, OBJECTS) if has_sonar and name in self.virtual else (ODOM,)
            replies = [(FROM_BRICK, Telegram(now, data)) for data in self._replies.get(name, ())]
            sensed[name] = [*(entry for entry in sensed[name] if entry[0] not in own), *replies]
        self._replies = {name: [] for name in self.virtual}
        return sensed

    def receive(self, name: str, topic: Topic[Any], message: Any) -> None:
        if topic is TO_BRICK and name in self.virtual:
            self.virtual[name].send(message.data)
        elif topic is STATE and name in self.physical and not message.unusable():
            motion = message.x, message.y, message.yaw, message.speed, 0.0, message.yaw_rate
            self._reported[name] = Odometry(message.stamp, *motion)

    def run_until(self, now: float) -> None:
        """Bring every body up to date in the world."""
        poses, elapsed, self._time = dict(self._reported), now - self._time, now
        for name, brick in self.virtual.items():
            self._replies[name] += brick.run_until(now)
            robot = brick.robot
            poses[name] = Odometry(now, robot.x, robot.y, robot.yaw, robot.speed, 0.0, robot.yaw_rate)
        for name, pose in poses.items():
            mirror(self._world, self._world.index_of[name], pose, elapsed)

    def _echo(self, name: str) -> float:
        """The nearest point of another body within the sonar's cone."""
        world, robot = self._world, self.virtual[name].robot
        index = world.index_of[name]
        settings = world.participants[index].settings
        others = world.fleet[world.present[world.present != index]]
        along = others["nose"][:, None] - others["length"][:, None] * OUTLINE[:, 0]
        points = (others["x"] + 1j * others["y"])[:, None] + np.exp(1j * others["yaw"])[:, None] * (
            along + 1j * others["width"][:, None] * OUTLINE[:, 1]
        )
        mount = settings.body.nose - settings.base.ranging_setback
        seen = (points - complex(robot.x, robot.y)) * np.exp(-1j * robot.yaw) - mount
        return float(np.abs(seen[np.abs(np.angle(seen)) <= SONAR_CONE / 2]).min(initial=math.inf))
