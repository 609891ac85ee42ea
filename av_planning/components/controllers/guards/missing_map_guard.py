"""Holds the vehicle while it hears a junction's SPaT but not its MAP, since the stop line may then be anywhere."""

from typing import Any

from av_planning.components.controllers.guards.guard import Constraints
from av_planning.components.runtime.component import Handler, VehicleComponent
from av_planning.control.longitudinal.rt_cacc import Following, Obstacle
from av_planning.cooperation.spat.gateway import MAP_PERIOD, SILENCE
from av_planning.map.route import Route
from av_planning.messages.commands import Bound
from av_planning.messages.intersection_map import MAX_INTERSECTIONS, IntersectionMap
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import INTERSECTION_MAP, Topic
from av_planning.messages.trajectory import Trajectory

GRACE = 1.5 * MAP_PERIOD  # s for which a moving vehicle drives on, as a MAP is usually sent once a second
REMEMBERED = 600.0  # s; a junction that is heard again within this is not waited for afresh
HAD_MAPS = "had_maps"
JUNCTION_LENGTH = 12.0  # lane widths beyond a stop line, within which it does not stop for this


class MissingMapGuard:
    def __init__(self, controller: VehicleComponent, law: Following) -> None:
        """The controller's context has the MAPs, and its persistent state says whether it had any before a restart."""
        self._controller, context = controller, controller.context
        self._law, self._limits, self._length = law, context.settings.longitudinal, context.settings.body.length
        self._missing: dict[str, tuple[float, float]] = {}  # when each was first heard, and last
        self._hold: float | None = None  # the s at which it stops
        self._started_at: float | None = None

    def reroute(self, route: Route) -> None:  # noqa: ARG002
        self._hold = None

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {INTERSECTION_MAP: self.on_map}

    def on_map(self, junction: IntersectionMap, now: float) -> None:
        name = junction.intersection
        if not (junction.lane_ids or junction.validation_error()) and abs(now - junction.stamp) < SILENCE:
            first, last = self._missing.pop(name, (now, now))
            self._missing[name] = first if 0 <= now - last < REMEMBERED else now, now
            if len(self._missing) > MAX_INTERSECTIONS:
                del self._missing[next(iter(self._missing))]

    def check(self, state: VehicleState, _plan: Trajectory | None) -> Constraints:
        now, known = state.stamp, self._controller.context.intersections
        self._started_at = now if self._started_at is None else self._started_at
        waits = {
            f"intersection {name} is heard but its MAP is not, so its stop lines are unknown": now - first
            for name, (first, last) in self._missing.items()
            if name not in known and now - last < SILENCE
        }
        if self._forgot(now - self._started_at):
            waits["the MAPs that were known before the restart have not been heard again"] = now - self._started_at
        if not waits:
            self._hold = None
            return Constraints([])
        cause = min(waits, key=waits.__getitem__)
        pending = [waited for waited in waits.values() if waited < self._limits.map_patience]
        if not pending:
            self._hold = None
            return Constraints([], warning=f"{cause}; the vehicle drives on without them")
        stands = state.speed < self._limits.standstill_speed
        if self._hold is None and (stands or max(pending) > GRACE):
            self._hold = self._place_to_stop(state, stands)
        if self._hold is None:
            return Constraints([])
        obstacle = Obstacle(self._hold - state.s, 0.0, self._limits.stop_line_gap, Bound.STOP_LINE)
        words = f"{cause}; the vehicle waits for up to {self._limits.map_patience:g} s"
        return Constraints([obstacle], warning=words) if max(pending) > GRACE else Constraints([obstacle], note=words)

    def _forgot(self, running_for: float) -> bool:
        controller = self._controller
        has_lines = any(lines for _, lines in controller.context.intersections.values())
        if HAD_MAPS in controller.persistent_state and not has_lines and running_for < self._limits.map_patience:
            return not controller.context.intersections
        if has_lines != (HAD_MAPS in controller.persistent_state):
            controller.persistent_state = {HAD_MAPS: 1.0} if has_lines else {}
        return False

    def _place_to_stop(self, state: VehicleState, stands: bool) -> float:
        """Gently, and not in a junction that it knows."""
        route, law = self._controller.context.route, self._law
        room = state.speed * (law.delay + law.reaction_time) + state.speed**2 / (2 * law.comfort_decel)
        across = JUNCTION_LENGTH * route.road.lane_width + self._length
        lines = (each.s for each in (*route.stop_lines, *route.passages, *route.rules))
        distances = sorted(route.road.distance_ahead(state.s - across, s) - across for s in lines)
        for distance in () if stands else distances:
            room = distance + across if distance < room < distance + across else room
        return state.s + room + self._limits.stop_line_gap
