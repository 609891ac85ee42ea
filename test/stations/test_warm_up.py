"""Nothing compiles, or loads from numba's cache, once a node has warmed up.

A node may have a process to itself, so each component is judged alone, from empty dispatchers.
"""

from collections import defaultdict
from functools import partial

import numpy as np
import pytest
from numba.core import event

from av_planning.components.runtime.map_routes import as_map_route
from av_planning.components.runtime.route_switch import as_message, routed_handlers, warm_up_rerouting
from av_planning.core.arrays import floats
from av_planning.core.kernels import KERNELS
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.formats.text.files import shipped_folder
from av_planning.map.centreline import to_map
from av_planning.map.fitting.path_fit import fit_path
from av_planning.map.routing.places import Place
from av_planning.map.routing.router import plan_route
from av_planning.messages.objects import Objects
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import MAP_ROUTE, OBJECTS, ROUTE_LINE, STATE
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.stations.stack import COMPONENTS, vehicle_station

FEW = ["traffic.count=4", "duration=25"]  # so that each vehicle has its full stack
# Every shipped scenario, cut to what shows all that it does, and the methods that none of them has on.
CUTS = {
    "crossing": ["duration=40"],
    "crossing_loop": ["duration=30"],
    "district": ["duration=25"],
    "emergency_corridor": FEW,
    "figure_eight": ["duration=20"],
    "motorway": ["duration=20", "traffic.inflow=1500"],
    "on_ramp": ["duration=30", "traffic.inflow=720", "traffic.automated=1", "step=0.2"],
    "overtaking": ["duration=25"],
    "ring": ["duration=20"],
    "robots": ["duration=20"],
    "signal_corridor": ["duration=110", "step=0.2"],
    "town": ["duration=80", "step=0.2"],
}
VARIANTS = [
    *(
        ("figure_eight", ["duration=2", f"settings.lateral.method={name}"])
        for name in ("stanley", "pure_pursuit", "lqr")
    ),
    *(("ring", ["duration=2", f"settings.wave_damper.method={name}"]) for name in ("proportional", "state_feedback")),
    ("signal_corridor", ["duration=2", "settings.arrival.earliest=300"]),
    ("overtaking", ["duration=3", "settings.motorway.first_guess=dp", "settings.motorway.solver=fda"]),
    ("emergency_corridor", [*FEW, "duration=2", "settings.lane_free.solver=fda"]),
]
SHIPPED = sorted(path.stem for path in shipped_folder("config", "scenarios").glob("*.yaml"))
CASES = [*((name, CUTS.get(name, [])) for name in SHIPPED), *VARIANTS]


def kernels():
    return [each.dispatcher for each in KERNELS]


def signatures():
    return {(f"{each.py_func.__module__}.{each.__name__}", types) for each in kernels() for types in each.signatures}


def late_kernels(start, drive):
    """Those that `drive` needs and `start` did not reach, in a process that has just begun."""
    for each in kernels():
        each._reset_overloads()
    started = start()
    ready = signatures()
    with event.install_recorder("numba:compiler_lock") as compiler:  # loading from the cache takes it too
        drive(started)
    late = sorted(name for name, _ in signatures() - ready)
    return late or ["a function that is not a module's kernel"] * bool(compiler.buffer)


def record_inputs(monkeypatch, scenario):
    """What each component was given, as (topic, message, time); a tick has no topic."""
    inputs = defaultdict(list)

    def handlers(self, original):
        def heard(topic, handler, message, now):
            inputs[self].append((topic, message, now))
            return handler(message, now)

        return {topic: partial(heard, topic, handler) for topic, handler in original(self).items()}

    def tick(self, now, original):
        inputs[self].append((None, None, now))
        return original(self, now)

    with monkeypatch.context() as patch:
        for kind in COMPONENTS.values():
            patch.setattr(kind, "handlers", lambda self, original=kind.handlers: handlers(self, original))
            patch.setattr(kind, "tick", lambda self, now, original=kind.tick: tick(self, now, original))
        simulate(scenario)
    return inputs


def start_node(kind, context):
    kind(context).warm_up()
    warm_up_rerouting(kind(context))
    return kind(context)


def replay(inputs, component):
    handlers = component.handlers()
    for topic, message, now in inputs:
        component.tick(now) if topic is None else handlers[topic](message, now)


@pytest.mark.parametrize(("name", "overrides"), CASES, ids=[" ".join([name, *rest[-1:]]) for name, rest in CASES])
def test_a_component_needs_no_kernel_that_its_warm_up_missed(monkeypatch, name, overrides):
    recorded = record_inputs(monkeypatch, load_scenario(name, overrides))
    assert any(component.name == "longitudinal_controller" for component in recorded)
    late = {}
    for kind in {type(component) for component in recorded}:
        # The last of a scenario's vehicles has others ahead of it; the first may be special, as the ambulance is.
        alike = [component for component in recorded if type(component) is kind]
        for component in {alike[0], alike[-1]}:
            missed = late_kernels(partial(start_node, kind, component.context), partial(replay, recorded[component]))
            late |= {kind.name: missed} if missed else {}
    assert not late, str(late)


@pytest.mark.parametrize("site", ["town", "crossing"])
def test_a_new_route_needs_no_kernel_that_the_warm_up_missed(site):
    context = load_vehicle("", site, "ego", ["settings.base.route_topic=plan"])
    x, y, yaw = floats([to_map(context.route.road.line, float(s), 0.0) for s in range(0, 150, 2)]).T
    line = as_message(1.0, fit_path(np.column_stack([x, y]), context.settings.body, context.route.road.lane_width))

    def switch(component):
        routed_handlers(component, switched.append)[ROUTE_LINE](line, 1.0)
        if on_state := routed_handlers(switched[-1], switched.append).get(STATE):
            on_state(VehicleState(1.0, x[5], y[5], yaw[5], speed=3.0, s=90.0), 1.0)  # s is of the route before

    kinds, switched = [kind for kind in vehicle_station(context).components if kind(context).follows_paths], []
    assert len(kinds) >= 4
    for kind in kinds:
        assert late_kernels(partial(start_node, kind, context), switch) == [], kind.name
    assert any(late_kernels(partial(kind, context), switch) for kind in kinds)  # without a warm-up


def test_a_first_goal_needs_no_kernel_that_the_warm_up_missed():
    context = load_vehicle("car", "", map_file=shipped_folder("config", "scenarios", "district.osm"))
    trip = Place(-100, -5.25, 0.0), Place(120, 128.25)  # a lane change, a light, a give-way line and a crosswalk
    route = plan_route(context.route.graph, *trip, context.settings.body, 1.0)
    line, switched = as_map_route(1.0, route), []

    def switch(component):
        routed_handlers(component, switched.append)[MAP_ROUTE](line, 1.0)
        handlers = routed_handlers(switched[-1], switched.append)
        for step, s in enumerate(range(0, 330, 15)):
            now, pose = 1.0 + step / 20, to_map(route.road.line, float(s), route.road.offset_at(s))
            for topic, message in ((OBJECTS, Objects(now)), (STATE, VehicleState(now, *pose, speed=3.0))):
                handlers.get(topic, lambda *_: None)(message, now)

    for kind in vehicle_station(context).components:
        assert late_kernels(partial(start_node, kind, context), switch) == [], kind.name
