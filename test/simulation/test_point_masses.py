import math

import numpy as np
import pytest

from av_planning.components.controllers.longitudinal_controller import LongitudinalController
from av_planning.control.longitudinal.controller import D
from av_planning.core.errors import InputError
from av_planning.map.centreline import to_map
from av_planning.messages.commands import Bound
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECTS, TRAJECTORY
from av_planning.messages.trajectory import LANE_FREE_PLANNER, LANE_PLANNER, Trajectory
from av_planning.simulation.bodies.fleet import bodies
from av_planning.simulation.episode import Episode
from av_planning.simulation.in_process import InProcess, simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.support import assert_safe

MASSES = "traffic.point_masses=true"


def objects_ahead(world, index, now):
    """In a bend, a sensed body also seems to drift, as its yaw is the rear axle's. A batch has none of that."""
    fleet, line = world.fleet, world.scenario.route.road.line
    centres = fleet["s"] - fleet["nose"] + (fleet["nose"] - fleet["length"] / 2) * np.cos(fleet["heading_error"])
    ahead = (centres - centres[index] + 20) % (line.length if line.closed else math.inf) - 20
    others = np.intersect1d(world.present, np.flatnonzero((ahead <= 250) & (np.arange(len(fleet)) != index)))
    objects = bodies(fleet, others, world.names, now)
    for row, car in enumerate(fleet[others] if line.closed else ()):
        d = car["d"] + (car["nose"] - car["length"] / 2) * math.sin(car["heading_error"])
        objects.x[row], objects.y[row], heading = to_map(line, centres[others[row]], d)
        objects.yaw[row] = heading + car["heading_error"]
    return objects


def plan_as_a_message(world, index, source):
    mass = world.point_masses.masses.records[index]
    columns = world.point_masses.masses.plans[index, : mass.plan_points].T.copy()
    lifetime = mass.controller.inputs.plan_lifetime
    return Trajectory(mass.plan_stamp, source, "", lifetime, *columns[: D if math.isnan(columns[D, 0]) else None])


@pytest.mark.parametrize(
    ("name", "changes", "source"),
    [
        ("motorway", ["traffic.inflow=7000", "traffic.automated=0.6", "duration=40"], LANE_PLANNER),
        ("motorway", ["traffic.inflow=7000", "settings.motorway.enabled=false", "duration=40"], ""),
        ("emergency_corridor", ["traffic.count=60", "road.length=400", "duration=10"], LANE_FREE_PLANNER),
    ],
)
def test_a_batch_and_single_vehicles_command_the_same(name, changes, source):
    """Each vehicle's own component gets, as messages, what its point mass has, and its answer is only compared."""
    episode = Episode(load_scenario(name, [*changes, MASSES], seed=5))
    world, singles, differences, met = episode.world, {}, [], set()
    while not episode.done:
        now = episode.now
        episode.observe()
        for index in world.present[world.fleet["point_mass"][world.present]].tolist():
            each, car = world.participants[index], world.fleet[index]
            single = singles[index] = singles.get(index) or LongitudinalController(
                each.context(world.scenario.spec.step)
            )
            single.handlers()[OBJECTS](objects_ahead(world, index, now), now)
            if world.point_masses.masses.records[index].plan_points:
                single.handlers()[TRAJECTORY](plan_as_a_message(world, index, source), now)
            state = VehicleState(now, **{key: car[key] for key in ("x", "y", "yaw", "speed", "s", "d")})
            (_, request), *_ = single.on_state(state, now)
            differences.append(abs(request.accel - car["accel_command"]))
            met.add(request.bound)
        episode.advance()
    assert len(singles) > 20 and Bound.LEADER in met
    assert max(differences) < 1e-6


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ring", ["duration=60.03", "traffic.count=30", "humans.model=mitsim", "settings.body.accel_lag=1"]),
        ("crossing", ["traffic.inflow=1500", "duration=50"]),
    ],
)
def test_fast_forwarding_gives_the_same_bytes_as_stepping(name, changes):
    loaded = load_scenario(name, [*changes, MASSES], seed=2).until(150.03)
    stepped, fast = InProcess(loaded), InProcess(loaded)
    assert fast.episode.fast_forward()
    while not stepped.episode.done:
        stepped.step()
    one, other = stepped.run(), fast.run()
    assert one.trace.tobytes() == other.trace.tobytes() and one.summary() == other.summary()
    assert bool(one.summary()["incidents"]) == (name == "ring")


def test_at_a_junction_they_take_as_long_as_whole_stacks():
    changes = "traffic.inflow=1200", "duration=60", "radio={}"
    stacks, masses = (
        simulate(load_scenario("crossing", [*changes, *more], seed=4).until(130)) for more in ([], [MASSES])
    )
    assert_safe(masses)
    assert len(masses.world.left) == len(masses.world.names) == 20
    assert masses.world.fleet["left"] == pytest.approx(stacks.world.fleet["left"], abs=1)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("signal_corridor", ["radio.loss=0.1"], "hear signals with no loss"),
        ("signal_corridor", ["settings.motorway.enabled=true"], "no planner but GLOSA"),
        ("crossing_loop", [], "one junction, once"),
        ("crossing", ["settings.wave_damper.enabled=true"], "with no planner"),
        ("robots", [], "no bricks"),
        ("ring", ["faults=[{kind: blackout, start: 1, duration: 1}]"], "no nodes to fail"),
    ],
)
def test_what_they_would_leave_out_is_refused(name, changes, cause):
    with pytest.raises(InputError, match=cause):
        simulate(load_scenario(name, [*changes, MASSES]))
