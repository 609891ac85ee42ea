"""`compile`. numba compiles a kernel for the types that it is called with, so each is called as it is in use."""

import compileall
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import av_planning
from av_planning.cli.printing import progress
from av_planning.core.errors import ProcessError

FEW = "traffic.count=4"  # so that each vehicle has its full stack
# Shipped scenarios, changed so that between them they use every planner, solver, driver, sensor and plant.
DRIVES = (
    ("town",),
    ("signal_corridor",),
    ("signal_corridor", "settings.arrival.earliest=300"),
    ("figure_eight",),
    ("robots",),
    ("crossing",),
    ("crossing_loop",),
    ("two_junctions", "settings.motorway.enabled=true", "road.stretches=[{at: 800, last_lane: 0}]"),
    ("ring",),
    *((name, "traffic.point_masses=true") for name in ("ring", "crossing")),
    *(
        ("ring", f"settings.wave_damper.method={name}")
        for name in ("proportional", "state_feedback", "follower_stopper")
    ),
    *(
        (name, f"settings.motorway.solver={solver}", f"settings.motorway.first_guess={guess}")
        for name in ("overtaking", "motorway")
        for solver in ("newton", "fda")
        for guess in ("branching", "dp")
    ),
    *(
        ("emergency_corridor", *size, f"settings.lane_free.solver={solver}")
        for size in ((FEW,), ())
        for solver in ("newton", "fda")
    ),
    ("grand_tour",),
    ("district",),
    ("town", "sensors.occlusion=true", "actors=[{name: walker, kind: pedestrian, path: [[0, 99], [9, 99]], speed: 1}]"),
)
WITH_SUMO = ("motorway", "humans.simulator=sumo")
# What only a user's own vehicle runs.
OWN_VEHICLES = [
    ("settings.base.route_topic=plan", f"settings.base.perception={sensor}") for sensor in ("scan", "range")
]
DRIVE_TIME = 3.0  # simulated seconds
ADVICE = "Run this as the owner of the install, or set XDG_CACHE_HOME to a folder that you can write"


def compile_kernels() -> None:
    """Compile every kernel, so that a first start is as quick as any other."""
    from av_planning.core import disk_cache

    folder = disk_cache.writable_folder()
    print("Compiling. The first time takes some minutes.", file=sys.stderr)
    without_bytecode = [path for path in av_planning.__path__ if not compileall.compile_dir(path, quiet=2)]
    exercises = _exercises()
    with progress("kernels", len(exercises)) as update:
        for done, exercise in enumerate(exercises, 1):
            exercise()
            update(done)
            _check_saved(folder)
    print(f"Every kernel is compiled. The cache is {folder or 'read-only, and complete'}.")
    if folder and folder.parent == disk_cache.temporary_folder():
        print(f"That folder may not outlast a restart of the computer. {ADVICE}, here and for the nodes.")
    for path in without_bytecode:
        print(f"Python's bytecode cannot be kept in {path}, which slows each start. Run this as its owner.")


def _check_saved(folder: Path | None) -> None:
    from av_planning.core.kernel_compiler import UNSAVED

    if UNSAVED:
        place = f"{folder} cannot be written; is the disk full?" if folder else "no cache folder can be written."
        raise ProcessError(f"{min(UNSAVED)} was compiled and cannot be kept: {place} {ADVICE}")


def _exercises() -> list[Callable[[], object]]:
    from av_planning.planning.eco.request import METHODS, plan_eco
    from av_planning.planning.glosa.request import plan_glosa
    from av_planning.planning.glosa.solve import SOLVERS

    has_sumo = find_spec("libsumo") and find_spec("sumo")
    return [
        *(partial(_drive, *drive) for drive in (*DRIVES, *([WITH_SUMO] if has_sumo else []))),
        *(partial(_start_own_vehicle, *overrides) for overrides in OWN_VEHICLES),
        _place_recorded_vehicles,
        _follow_sumo,
        *(partial(plan_glosa, 150.0, 11.0, switch, solver=name) for name in SOLVERS for switch in (20.0, (10.0, 30.0))),
        *(partial(plan_eco, 300.0, 10.0, 10.0, 40.0, method=name, stop=(100.0, 20.0)) for name in METHODS),
    ]


def _drive(name: str, *overrides: str) -> None:
    from av_planning.simulation.in_process import simulate, warm_up
    from av_planning.simulation.scenario.loading import load_scenario

    scenario = load_scenario(_shipped(name), overrides)
    warm_up(scenario)
    simulate(scenario.until(DRIVE_TIME)).summary()


def _start_own_vehicle(*overrides: str) -> None:
    from av_planning.components.runtime.route_switch import warm_up_rerouting
    from av_planning.formats.site.vehicle_loading import load_vehicle
    from av_planning.stations.stack import vehicle_station

    context = load_vehicle("", _shipped("town"), "ego", overrides)
    for kind in vehicle_station(context).components:
        kind(context).warm_up()
        warm_up_rerouting(kind(context))


def _follow_sumo() -> None:
    """No SUMO network is shipped."""
    import numpy as np

    from av_planning.simulation.drivers.sumo_network.link import follow_sumo, waiting_for_nothing
    from av_planning.simulation.scenario.loading import load_scenario
    from av_planning.simulation.world.world import World

    traffic = World(load_scenario(_shipped("town"))).traffic
    follow_sumo(traffic, np.zeros(0, np.int64), np.zeros((0, 4)), 0.1)
    waiting_for_nothing(traffic)


def _place_recorded_vehicles() -> None:
    """As the report of a bag does."""
    import numpy as np

    from av_planning.simulation.bodies.fleet import place_centres
    from av_planning.simulation.scenario.loading import load_scenario
    from av_planning.simulation.stops import count_stops
    from av_planning.simulation.world.world import World

    place_centres(World(load_scenario(_shipped("town"))).fleet, np.zeros(1, np.int64))
    count_stops(np.zeros(1), 1.0)


def _shipped(scenario: str) -> str:
    """By its path, since a file of that name in the working folder would win."""
    from av_planning.formats.text.files import shipped_folder

    return str(shipped_folder("config", "scenarios", f"{scenario}.yaml"))
