"""A component has no clock, socket or file: messages and the time come in, and messages go out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.components.runtime.start_up import PATIENCE, SIMULATED_PATIENCE, awaits_input, awaits_order
from av_planning.control.longitudinal.rt_cacc import Following
from av_planning.map.lane_graph import Projection
from av_planning.map.route import Route, StopLine
from av_planning.map.routing.changes import has_changes
from av_planning.messages.commands import Level, Status
from av_planning.messages.intersection_map import IntersectionMap
from av_planning.messages.topics import MAP_ROUTE, ROUTE_LINE, STATUS, Topic

Outbox = Sequence[tuple[Topic[Any], Any]]
Handler = Callable[[Any, float], Outbox | None]
Handlers = dict[Topic[Any], Handler]

STATE_PERIOD = 0.05  # s; between slower odometry, the estimator carries the state forward


def stale_after(settings: VehicleSettings, period: float) -> float:
    return max(settings.gate.timeout, 1.5 * period)


@dataclass(frozen=True)
class VehicleContext:
    """What a vehicle knows before it starts."""

    name: str
    settings: VehicleSettings
    route: Route
    step: float  # the scenario's
    simulated: bool = False  # by our own simulator, which has no TF and paces the sensors
    wall_clock: bool = False  # time does not wait for the nodes
    site: Route | None = None  # the route from the file, once a path has replaced it
    routed_at: float | None = None  # the stamp of that path's line
    without_goal: bool = False  # it was given only a map, so the route from the file is a stand-in
    needed_lanes_only: bool = False  # the lane planner is on only for the changes that a route needs
    projection: Projection | None = None  # if its route is tied to the Earth, and so can take a junction's MAP
    # The MAPs that it has heard, each with its stop lines on the route; and the route without those.
    intersections: Mapping[str, tuple[IntersectionMap, tuple[StopLine, ...]]] = field(default_factory=dict)
    bare_route: Route | None = None

    @property
    def declared_period(self) -> float:
        """Between odometry messages."""
        return self.settings.base.period or self.step

    @cached_property
    def paced(self) -> bool:
        """Our own simulator or driver sends the odometry, on time and as declared, and waits for each answer."""
        return self.simulated or self.settings.nxt.enabled

    @cached_property
    def period(self) -> float:
        """Between states, at most. It is a first guess: whoever needs the true one measures it."""
        return self.declared_period if self.paced else STATE_PERIOD

    @property
    def route_topics(self) -> tuple[Topic[Any], ...]:
        """On which a new route may arrive."""
        paths = (ROUTE_LINE,) if self.settings.base.route_topic else ()
        return (*paths, MAP_ROUTE) if self.on_map else paths

    @property
    def on_map(self) -> bool:
        return self.without_goal or (self.site or self.route).graph is not None

    @property
    def in_autoware(self) -> bool:
        return self.settings.autoware.enabled and not self.simulated

    @property
    def goal_topic(self) -> str:
        return self.settings.autoware.route_topic if self.in_autoware else self.settings.base.goal_topic

    @property
    def awaits_goal(self) -> bool:
        return self.without_goal and self.routed_at is None

    @property
    def awaits_route(self) -> bool:
        """From a goal or from a planner's path. Until then the vehicle stands."""
        return (self.without_goal or bool(self.settings.base.route_topic)) and self.routed_at is None

    def for_any_goal(self) -> "VehicleContext":
        """With the lane planner on, if some route on the map may change lanes. A forward scanner cannot serve it."""
        graph, settings = self.route.graph, self.settings
        if settings.motorway.enabled or settings.base.perception != "objects" or not (graph and has_changes(graph)):
            return self
        return replace(self, settings=settings.changed("motorway", enabled=True), needed_lanes_only=True)

    @property
    def places_objects(self) -> bool:
        return not self.paced and self.settings.base.perception == "objects"

    @cached_property
    def turns_on_the_spot(self) -> bool:
        base = self.settings.base
        return base.drive == "differential" and base.command_type == "twist" and not self.paced

    @cached_property
    def timeout(self) -> float:
        return stale_after(self.settings, self.period)

    @property
    def law(self) -> Following:
        """The constants of its safety bound, which its planners must know too."""
        return Following.of(self.settings.longitudinal, self.settings.body, self.timeout + self.period)

    @property
    def cruise_speed(self) -> float:
        settings = self.settings
        return min(settings.longitudinal.cruise_speed, settings.body.max_speed, self.route.road.speed_limit)


class Component:
    name: ClassVar[str]  # of its node
    sections: ClassVar[tuple[str, ...]]  # of the settings, which its node declares as parameters
    publishes: ClassVar[tuple[Topic[Any], ...]]  # besides STATUS
    explains: ClassVar[tuple[Topic[Any], ...]] = ()  # on a graph, and only while somebody subscribes
    tunable: ClassVar[tuple[str, ...]] = ()  # settings that may change on the road; a section stands for its floats
    own_process: ClassVar[bool] = False
    reads_map: ClassVar[bool] = True  # False if the line of each route is all that it needs
    tick_period: float | None = None
    health: tuple[Level, str] = (Level.OK, "")
    started_at: float | None = None  # from when its first inputs are waited for
    was_well = False  # at any time since
    persistent_state: Mapping[str, float] = MappingProxyType({})  # what outlives a restart; replace it to change it

    def __init__(self, context: Any) -> None:
        self.context = context

    @classmethod
    def wanted(cls, context: Any) -> bool:  # noqa: ARG003
        return True

    @classmethod
    def own_outputs(cls, context: Any) -> tuple[Topic[Any], ...]:  # noqa: ARG003
        """What it also publishes in this context."""
        return ()

    @classmethod
    def outputs(cls, context: Any) -> tuple[Topic[Any], ...]:
        return tuple(dict.fromkeys((*cls.publishes, *cls.own_outputs(context))))

    def successor(self, context: Any = None) -> "Component":
        """A new one that remembers only what was kept."""
        fresh = type(self)(context or self.context)
        fresh.persistent_state, fresh.started_at, fresh.was_well = self.persistent_state, self.started_at, self.was_well
        return fresh

    def retuned(self, context: Any) -> "Component":
        """What carries on once a `tunable` setting has changed."""
        return self.successor(context)

    def handlers(self) -> Handlers:
        """What it subscribes to. Each handler takes the message and the time."""
        raise NotImplementedError

    def tick(self, now: float) -> Outbox:
        """Called every `tick_period`."""
        raise NotImplementedError

    def explain(self) -> Outbox:
        """Messages for `explains`. While they are watched, it is called once the answer to a state has left."""
        return ()

    def shut_down(self, _now: float) -> Outbox:
        """Its last messages, on an orderly shutdown."""
        return ()

    def warm_up(self) -> None:
        """Call every kernel once, so that nothing compiles on the road. Runs on a throwaway instance."""

    @property
    def patience(self) -> float:
        """Seconds for which the lack of a first input is no alert."""
        return PATIENCE

    def report(self, now: float, reason: str, level: Level = Level.ERROR) -> Outbox:
        """A status message if the health has changed. An empty reason means all is well."""
        if not self.started_at:  # simulated time is 0 until /clock has been heard
            self.started_at = now
        if not reason:
            level, self.was_well = Level.OK, True
        elif awaits_order(reason) or (
            abs(now - self.started_at) < self.patience and awaits_input(reason, self.was_well)
        ):
            level = Level.OK
        health = level, reason
        if health == self.health:
            return ()
        self.health = health
        return ((STATUS, Status(now, self.name, *health)),)


class VehicleComponent(Component):
    context: VehicleContext
    repeats_route: ClassVar[bool] = False  # latched, so that it outlives the estimator
    heeds_lights: ClassVar[bool] = False  # its route gets the stop lines that roadside units broadcast

    @property
    def patience(self) -> float:
        return SIMULATED_PATIENCE if self.context.simulated and not self.context.settings.nxt.enabled else PATIENCE

    @property
    def follows_paths(self) -> bool:
        is_driver = self.own_process and not self.repeats_route
        return bool(self.context.route_topics) and not is_driver

    def rerouted(self, context: VehicleContext) -> Component:
        """What carries on along a new route, on which s counts afresh."""
        fresh = self.successor(context)
        fresh.health = self.health
        return fresh

    def with_stop_lines(self, context: VehicleContext) -> Component:
        """What carries on along the same route, now that it has other stop lines."""
        return self.rerouted(context)
