"""The simulator's part when Gazebo has the bodies and the clock: signals, radio, objects, traffic and the results."""

import math
from collections.abc import Callable
from dataclasses import replace

from rclpy.executors import Executor
from rosgraph_msgs.msg import Clock

from av_planning.messages.state import Odometry
from av_planning.messages.topics import OBJECT_TOPICS, ODOM
from av_planning.ros.launch.graph import GAZEBO_STAGE, STEP_DONE
from av_planning.ros.transport.conversion import to_time
from av_planning.ros.transport.ports import RELIABLE
from av_planning.simulation.bodies.mirror import mirror
from av_planning.simulation.bodies.puppets import Pose, puppet_velocity
from av_planning.simulation.episode import Episode
from av_planning.simulation.gazebo_world import driven_by_stacks
from av_planning.simulation.in_process import warm_up
from av_planning.simulation.scenario.scenario import Kind, Scenario
from av_planning.simulation_nodes.gazebo_ports import Bodies, Lamps
from av_planning.simulation_nodes.simulator import Simulator


class GazeboStage(Simulator):
    """Gazebo says where the vehicles with a stack are. Everybody else moves in our world, and their bodies follow."""

    def __init__(self) -> None:
        super().__init__(GAZEBO_STAGE, owns_clock=False)
        self._scenario = self._episode.scenario
        warm_up(self._scenario)  # Gazebo will not wait for the compiler
        self._bodies, self._lamps = Bodies(self, self._scenario), Lamps(self, len(self._scenario.signals))
        self._resets = 0
        self._step_done = self.create_publisher(Clock, f"/{GAZEBO_STAGE}/{STEP_DONE}", RELIABLE)

    def finish(self) -> None:
        self._bodies.halt()
        super().finish()

    def _begin(self, scenario: Scenario) -> Episode:
        """A model on wheels cannot be given a speed, and humans who start among such must not run into them."""
        driven, everyone = driven_by_stacks(scenario), list(scenario.participants)
        for index, each in enumerate(everyone):
            if each.name in driven or (each.kind is Kind.HUMAN and each.arrival is None):
                everyone[index] = replace(each, speed=0.0)
        return Episode(replace(scenario, participants=tuple(everyone)))

    def _step(self, executor: Executor, stopping: Callable[[], bool]) -> None:
        if not self._await_gazebo(executor, stopping):
            return
        episode, world, bodies = self._episode, self._episode.world, self._bodies
        now, step, steered = episode.now, self._scenario.spec.step, world.fleet["steered"]
        for index in world.present[steered[world.present]].tolist():
            x, y, yaw = world.participants[index].start_pose
            waiting = Odometry(now, x, y, yaw, 0.0, 0.0, 0.0)  # until its model is there
            mirror(world, index, _carried_to(now, bodies.poses.get(index, waiting)), step)
        for name, inbox in episode.observe().items():
            from_gazebo = (ODOM, *OBJECT_TOPICS) if name in self._scenario.spec.gazebo.lidar else (ODOM,)
            self._deliver(name, [(topic, message) for topic, message in inbox if topic not in from_gazebo])
        present = world.present.tolist()
        bodies.cast(present)
        self._lamps.show(world.signals, now)
        puppets = {index: self._pose(index) for index in present if index in bodies.poses and not steered[index]}
        episode.advance()
        for index, pose in puppets.items():
            bodies.move(index, now, puppet_velocity(bodies.poses[index], now, pose, step, self._pose(index)))
        self._step_done.publish(Clock(clock=to_time(now)))

    def _await_gazebo(self, executor: Executor, stopping: Callable[[], bool]) -> bool:
        """Until its time has come to ours. A reset of its world begins the scenario again."""
        while not stopping():
            if self._resets != self._bodies.resets:
                self.get_logger().info("Gazebo was reset, so the scenario begins again")
                self._resets, self._episode = self._bodies.resets, self._begin(self._scenario)
            if self._bodies.have_reached(self._episode.now, self._episode.world.present.tolist()):
                return True
            executor.spin_once(timeout_sec=0.1)
        return False

    def _pose(self, index: int) -> Pose:
        car = self._episode.world.fleet[index]
        return float(car["x"]), float(car["y"]), float(car["yaw"])


def _carried_to(time: float, pose: Odometry) -> Odometry:
    """Gazebo's odometry has a rhythm of its own."""
    distance, turn = pose.speed * (time - pose.stamp), pose.yaw_rate * (time - pose.stamp)
    heading = pose.yaw + turn / 2
    return replace(
        pose, x=pose.x + distance * math.cos(heading), y=pose.y + distance * math.sin(heading), yaw=pose.yaw + turn
    )
