"""A planner outside the package: it proposes a steady speed. See docs/tutorials/outside_planner.md.

python examples/outside_planner.py --ros-args -r __ns:=/ego -p speed:=6.0
"""

from contextlib import suppress

import rclpy
from av_planning.msg import Trajectory, VehicleState
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

STEP = 0.25  # s between the plan's points
POINTS = 13
LIFETIME = 1.0  # s for which the last plan is followed if this program dies
RESPONSE_TIME = 1.0  # s in which an error of speed would be gone at the first acceleration
MAX_ACCEL = 1.0  # m/s², either way


class SteadySpeedPlanner(Node):
    def __init__(self) -> None:
        super().__init__("steady_speed_planner")
        self.declare_parameter("speed", 6.0)  # m/s
        self._proposals = self.create_publisher(Trajectory, "proposal", 1)
        self.create_subscription(VehicleState, "state", self.on_state, 1)

    def on_state(self, state: VehicleState) -> None:
        if state.fault:
            return
        # The state's stamp is the plan's time 0, so this node needs no clock, real or simulated.
        plan = Trajectory(header=state.header, source="steady_speed", reason="new state", lifetime=LIFETIME)
        wanted, s, speed = self.get_parameter("speed").value, state.s, state.speed
        for point in range(POINTS):
            accel = min(max((wanted - speed) / RESPONSE_TIME, -MAX_ACCEL), MAX_ACCEL)
            plan.t.append(point * STEP)
            plan.s.append(s)
            plan.speed.append(speed)
            plan.accel.append(accel)
            s += (speed + accel * STEP / 2) * STEP
            speed += accel * STEP
        self._proposals.publish(plan)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(SteadySpeedPlanner())
