"""The lane-free problem in CasADi, written apart from the package's kernels, and cases of it taken from traffic."""

from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from av_planning.map.centreline import frame_at
from av_planning.planning.lane_free.bounds import BOUNDARY_GAIN, bounded_system
from av_planning.planning.lane_free.cost import Problem
from av_planning.planning.lane_free.driver import MAX_OBSTACLES, STEPS, Event
from av_planning.planning.lane_free.events import closest_approaches, select_obstacles
from av_planning.planning.lane_free.formulation import first_guess, formulate, ramp_siren_bounds, store_siren_bounds
from av_planning.planning.lane_free.path import lateral_start
from av_planning.planning.lane_free.planner import NEWTON_ITERATIONS, NEWTON_TOLERANCE, plan_step
from av_planning.planning.solvers.newton import solve_newton
from av_planning.planning.solvers.prediction import SILENT
from av_planning.planning.solvers.problem import ACROSS, S, System
from av_planning.simulation.drivers.point_masses.lane_free_planners import _corridor, sense_neighbours
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.road_view import view_of
from av_planning.simulation.world.traffic import line_of
from benchmarks.peer_solver import Obstacles, Peer, obstacle_parameters, peer_solver
from benchmarks.study import is_quick, print_headings, print_row

SETTINGS = {
    "ipopt": {"max_iter": 200, "tol": 1e-4, "mu_init": 1e-3},
    "fatrop": {"max_iter": 200, "tol": NEWTON_TOLERANCE, "mu_init": 1e-4},
}


class Case(NamedTuple):
    egos: np.ndarray  # of one driver, just before it plans
    given: tuple  # the other arguments of `plan_step`
    problem: Problem
    system: System
    states: np.ndarray  # of which the first is given
    guess: np.ndarray


def cases_from_traffic(count, vehicles=150, seed=0, duration=60.0, start=20.0):
    """Problems of vehicles that are about to replan, at even times through a run with the ambulance."""
    simulation = InProcess(load_scenario("emergency_corridor", [f"traffic.count={vehicles}"], seed))
    rng, cases, episode = np.random.default_rng(seed), [], simulation.episode

    def wants_more():
        return len(cases) < count and episode.now >= start + len(cases) * (duration - start) / count

    while len(cases) < count:
        simulation.step()
        if not wants_more():
            continue
        traffic, drivers = episode.world.traffic, episode.world.point_masses.lane_free.drivers
        next_looks = drivers.records["next_look"][view_of(traffic, 0)["id"]]
        for rank in rng.permutation(np.flatnonzero(next_looks <= episode.now + 1e-6)):
            if wants_more() and (case := _case(traffic, drivers, rank, episode.now)):
                cases.append(case)
    return cases


def _case(traffic, drivers, rank, now):
    neighbours, index = sense_neighbours(traffic, drivers, rank, now), view_of(traffic, 0)["id"][rank]
    heard = neighbours["path"] != SILENT
    paths = drivers.paths[neighbours["path"][heard]]
    neighbours["path"][heard] = np.arange(len(paths))
    before, line = drivers.records["ego"][index : index + 1].copy(), line_of(traffic, 0)
    given = line, neighbours, paths, _corridor(traffic, drivers, index, now), now, None
    ego, after = before.copy()[0], before.copy()[0]
    if plan_step(after, *given) == Event.NONE:
        return None
    curvature = frame_at(line, ego.inputs.s)[3]
    obstacles = select_obstacles(neighbours, closest_approaches(ego, neighbours, curvature))
    store_siren_bounds(ego, after.memory.min_d, after.memory.max_d, after.memory.drift, now)
    problem = formulate(ego, neighbours, obstacles, paths, curvature, now)
    first_guess(ego, *lateral_start(ego, now), curvature, now)
    system = bounded_system(ego, ego.memory.min_d, ego.memory.max_d)
    ramp_siren_bounds(ego, system, now)
    return Case(before, given, problem, system, ego.memory.states.copy(), ego.memory.controls.copy())


def improve(case, controls, iterations=NEWTON_ITERATIONS):
    """Our cost, states and controls from this guess. With no iterations it prices the guess, kept to the bounds."""
    states, controls = case.states.copy(), np.array(controls, order="C")
    return solve_newton(case.problem, case.system, states, controls, iterations, NEWTON_TOLERANCE)[0], states, controls


def ellipsoid(state, track, size, time_gap, lateral_time_gap):
    s, d, speed, d_rate = ca.vertsplit(state)
    length = 2 * size[0] + time_gap * (speed + track[2])
    centre = track[0] - time_gap * (speed - track[2]) / 2
    approach = (track[1] - d) / ca.sqrt((track[1] - d) ** 2 + (size[1] / 2) ** 2) * (d_rate - track[3])
    width = 2 * size[1] + lateral_time_gap * (approach + ca.sqrt(approach**2 + (0.1 * size[1]) ** 2))
    x, y = (s - centre) / length, (d - track[1]) / width
    return 1 - ca.tanh((2 * x) ** 4 + (2 * y) ** 4) + 1 / (((4 * x) ** 2 + (4 * y) ** 2) ** 3 + 1)


@cache
def _solver(solver, capacity, step):
    """Multiple shooting, stage by stage as fatrop needs."""
    given = ca.SX.sym("p", 14)
    w1, w2, w3, w4, w5, w6, w7, desired, drift, homing, slope, gap, side_gap, last = ca.vertsplit(given)
    states, controls = ca.SX.sym("x", 4, STEPS + 1), ca.SX.sym("u", 2, STEPS)
    damping = 2 * np.sqrt(BOUNDARY_GAIN) - BOUNDARY_GAIN * step / 2
    cost, variables, rows, equal = w7 * (controls[0, 0] - last) ** 2, [], [], []
    for k in range(STEPS):
        x, u, new = states[:, k], controls[:, k], states[:, k + 1]
        variables += [x, u]
        rows += [new - ca.vertcat(x[:2] + step * x[2:] + step**2 / 2 * u, x[2:] + step * u)]
        rows += [x] * (k == 0) + [u[0] + x[2] / step, u[1] + BOUNDARY_GAIN * x[1] + damping * x[3]]
        equal += [True] * (8 if k == 0 else 4) + [False] * 2
        cost += w1 * u[0] ** 2 + w2 * u[1] ** 2 + w3 * (new[2] - desired) ** 2
        cost += w4 * (new[3] - drift + homing * new[1]) ** 2 + w6 * ca.fmax(ca.fabs(new[3]) - slope * new[2], 0) ** 2
    state, row, shared = ca.SX.sym("state", 4), ca.SX.sym("row", 6), ca.SX.sym("shared", 3)
    height = shared[0] * ellipsoid(state, row[:4], row[4:], shared[1], shared[2])
    each = ca.Function("ellipsoid", [state, row, shared], [height])
    obstacles = Obstacles(each, states[:, 1:], ca.vertcat(w5, gap, side_gap), capacity)
    nlp = {"x": ca.vertcat(*variables, states[:, STEPS]), "p": given, "f": cost, "g": ca.vertcat(*rows)}
    return peer_solver(solver, nlp, equal, obstacles=obstacles, **SETTINGS[solver])


def build_peer(case, guess, solver, capacity=MAX_OBSTACLES):
    """With "ipopt" or "fatrop", from that guess, kept to the bounds as ours keeps it."""
    problem, (_, states, controls) = case.problem, improve(case, guess, 0)
    origin = [states[0, S], 0, 0, 0]
    states = states[:, :4] - origin
    limits, low, high = case.system.limits, [], []
    for k, (floor, ceiling) in enumerate(case.system.offsets[:, ACROSS]):
        fixed = [0.0] * 4 + (states[0].tolist() if k == 0 else [])
        low, high = [*low, *fixed, 0.0, floor], [*high, *fixed, np.inf, ceiling]
    lowest, highest = (
        [*([far] * 4 + limits[:, side].tolist()) * STEPS, *[far] * 4] for side, far in enumerate((-np.inf, np.inf))
    )
    start = np.append(np.hstack([states[:-1], controls]), states[-1])
    obstacles = np.concatenate([problem.tracks[:, 1:] - origin, np.repeat(problem.sizes[:, None], STEPS, 1)], axis=2)
    values = [problem.weights, problem[1:7], case.states[0, 4:], obstacle_parameters(obstacles, capacity)]
    given = {"x0": start, "p": np.concatenate(values), "lbx": lowest, "ubx": highest, "lbg": low, "ubg": high}
    return Peer(_solver(solver, capacity, case.system.integrators.step), given)


def priced(case, peer):
    """The peer's answer, by our cost; None if it gives up."""
    return peer.objective() and improve(case, peer.variables[:-4].reshape(STEPS, 6)[:, 4:], 0)[0]


def peer_cost(case, guess, solver, capacity):
    return priced(case, build_peer(case, guess, solver, capacity))


def main():
    """Our plans beside IPOPT's, from the same first guess."""
    if is_quick(__doc__):
        cases = cases_from_traffic(3, 20, duration=3.0, start=1.0)
    else:
        cases = [case for seed, count in enumerate((50, 100, 150)) for case in cases_from_traffic(70, count, seed)]
    most = max(len(case.problem.tracks) for case in cases)
    print_headings("First guess", "Problems", "IPOPT gave up", "Within 1% or lower", "Median ratio", "Worst")
    for label, share in (("the last plan, as driven", 1.0), ("no acceleration", 0.0)):
        pairs = [
            (improve(case, share * case.guess)[0], peer_cost(case, share * case.guess, "ipopt", most)) for case in cases
        ]
        ratios = np.array([ours / theirs for ours, theirs in pairs if theirs is not None])
        figures = f"{np.mean(ratios <= 1.01):.1%}", f"{np.median(ratios):.4f}", f"{ratios.max():.3f}"
        print_row(label, len(cases), len(cases) - len(ratios), *figures)


if __name__ == "__main__":
    main()
