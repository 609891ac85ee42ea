"""The lane-free problem in CasADi, written apart from the package's kernels, and cases of it taken from traffic."""

from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from av_planning.planning.lane_free.bounds import BOUNDARY_GAIN, bounded_system
from av_planning.planning.lane_free.cost import Problem
from av_planning.planning.lane_free.driver import MAX_OBSTACLES, STEPS, Event
from av_planning.planning.lane_free.events import closest_approaches, replanning_event, select_obstacles
from av_planning.planning.lane_free.formulation import first_guess, formulate, ramp_siren_bounds
from av_planning.planning.lane_free.planner import NEWTON_ITERATIONS, NEWTON_TOLERANCE
from av_planning.planning.solvers.newton import solve_newton
from av_planning.planning.solvers.problem import ACROSS, System
from av_planning.simulation.drivers.point_masses.lane_free_planners import sense_neighbours
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.road_view import view_of
from benchmarks.peer_solver import peer_solver
from benchmarks.study import print_headings, print_row

FAR = 1e4  # m; where obstacles that only pad a problem are


class Case(NamedTuple):
    egos: np.ndarray  # of one driver, just before it plans
    neighbours: np.ndarray
    paths: np.ndarray
    now: float
    problem: Problem
    system: System
    states: np.ndarray  # of which the first is given
    guess: np.ndarray


def cases_from_traffic(count, vehicles=150, seed=0, duration=60.0, start=20.0):
    """Problems of vehicles that are about to replan, at even times through a run with the ambulance."""
    simulation = InProcess(load_scenario("emergency_corridor", [f"traffic.count={vehicles}"], seed))
    rng, cases = np.random.default_rng(seed), []
    while len(cases) < count:
        simulation.step()
        episode = simulation.episode
        if episode.now >= start + len(cases) * (duration - start) / count:
            traffic, drivers = episode.world.traffic, episode.world.point_masses.lane_free.drivers
            next_looks = drivers.records["next_look"][view_of(traffic, 0)["id"]]
            due = rng.permutation(np.flatnonzero(next_looks <= episode.now + 1e-6))
            cases += next(([case] for rank in due if (case := _case(traffic, drivers, rank, episode.now))), [])
    return cases


def _case(traffic, drivers, rank, now):
    neighbours, index = sense_neighbours(traffic, drivers, rank, now), view_of(traffic, 0)["id"][rank]
    before = drivers.records["ego"][index : index + 1].copy()
    ego, curvature = before[0], 2 * np.pi / traffic.roads[0].length
    approaches = closest_approaches(ego, neighbours, curvature)
    if replanning_event(ego, neighbours, approaches, now) == Event.NONE:
        return None
    ego, paths = before.copy()[0], drivers.paths.copy()
    problem = formulate(ego, neighbours, select_obstacles(neighbours, approaches), paths, curvature, now)
    first_guess(ego, ego.inputs.d, ego.inputs.d_rate, curvature, now)
    system = bounded_system(ego, ego.memory.min_d, ego.memory.max_d)
    ramp_siren_bounds(ego, system, now)
    return Case(before, neighbours, paths, now, problem, system, ego.memory.states.copy(), ego.memory.controls.copy())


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


def _parameters(case, obstacles):
    problem, padding = case.problem, obstacles - len(case.problem.tracks)
    tracks = np.concatenate([problem.tracks, np.full((padding, STEPS + 1, 4), [case.states[0, 0] + FAR, 0, 0, 0])])
    tracks[:, :, 0] -= case.states[0, 0]
    sizes = np.concatenate([problem.sizes, np.ones((padding, 2))])
    return np.concatenate([problem.weights, problem[1:7], case.states[0, 4:], sizes.ravel(), tracks.ravel()])


@cache
def build_peer(solver, obstacles, step):
    """Multiple shooting, stage by stage as fatrop needs. Returns the solver, and the cost by itself."""
    given = ca.SX.sym("p", 14 + obstacles * (2 + 4 * (STEPS + 1)))
    w1, w2, w3, w4, w5, w6, w7, desired, drift, homing, slope, gap, side_gap, last = ca.vertsplit(given[:14])
    sizes, tracks = ca.reshape(given[14 : 14 + 2 * obstacles], 2, -1), ca.reshape(given[14 + 2 * obstacles :], 4, -1)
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
        for i in range(obstacles):
            cost += w5 * ellipsoid(new, tracks[:, i * (STEPS + 1) + k + 1], sizes[:, i], gap, side_gap)
    nlp = {"x": ca.vertcat(*variables, states[:, STEPS]), "p": given, "f": cost, "g": ca.vertcat(*rows)}
    return peer_solver(solver, nlp, equal, max_iter=200, tol=1e-4, mu_init=1e-3), ca.Function(
        "cost", [nlp["x"], given], [cost]
    )


def peer_arguments(case, guess, obstacles):
    _, states, controls = improve(case, guess, 0)
    states = states[:, :4] - [states[0, 0], 0, 0, 0]
    limits, low, high = case.system.limits, [], []
    for k, (floor, ceiling) in enumerate(case.system.offsets[:, ACROSS]):
        fixed = [0.0] * 4 + (states[0].tolist() if k == 0 else [])
        low, high = [*low, *fixed, 0.0, floor], [*high, *fixed, np.inf, ceiling]
    lowest, highest = (
        [*([far] * 4 + limits[:, side].tolist()) * STEPS, *[far] * 4] for side, far in enumerate((-np.inf, np.inf))
    )
    start = np.append(np.hstack([states[:-1], controls]), states[-1])
    return {"x0": start, "p": _parameters(case, obstacles), "lbx": lowest, "ubx": highest, "lbg": low, "ubg": high}


def peer_cost(case, guess, solver, obstacles):
    """The peer's answer from the same guess, priced like ours; None if it gives up."""
    peer = build_peer(solver, obstacles, float(case.egos[0].tuning.step))[0]
    answer = peer(**peer_arguments(case, guess, obstacles))["x"].full().ravel()
    return improve(case, answer[:-4].reshape(STEPS, 6)[:, 4:], 0)[0] if peer.stats()["success"] else None


def main(per_density=70):
    """Our plans beside IPOPT's, from the same first guess."""
    cases = [case for seed, count in enumerate((50, 100, 150)) for case in cases_from_traffic(per_density, count, seed)]
    print_headings("First guess", "Problems", "IPOPT gave up", "Within 1% or lower", "Median ratio", "Worst")
    for label, share in (("the last plan, as driven", 1.0), ("no acceleration", 0.0)):
        pairs = [
            (improve(case, share * case.guess)[0], peer_cost(case, share * case.guess, "ipopt", MAX_OBSTACLES))
            for case in cases
        ]
        ratios = np.array([ours / theirs for ours, theirs in pairs if theirs is not None])
        figures = f"{np.mean(ratios <= 1.01):.1%}", f"{np.median(ratios):.4f}", f"{ratios.max():.3f}"
        print_row(label, len(cases), len(cases) - len(ratios), *figures)


if __name__ == "__main__":
    main()
