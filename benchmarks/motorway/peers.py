"""The lane planner's problem in CasADi, written apart from the package's kernels, and cases of it from traffic.

python -m benchmarks.motorway.peers
"""

from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from av_planning.planning.motorway.driver import MAX_WATCHED, STEPS, Drivers
from av_planning.planning.motorway.formulation import formulate
from av_planning.planning.motorway.planner import NEWTON_TOLERANCE, choose_manoeuvre, optimise
from av_planning.planning.solvers.newton import solve_newton
from av_planning.planning.solvers.prediction import predict
from av_planning.planning.solvers.problem import S
from av_planning.simulation.drivers.point_masses.lane_planners import sense_neighbours
from av_planning.simulation.episode import Episode
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.road_view import view_of
from benchmarks.peer_solver import Obstacles, Peer, obstacle_parameters, peer_solver
from benchmarks.study import is_quick

FILLING_TIME = 60.0  # s
ROUNDING = 1e-6  # of cost. On a free road the optimum is zero, and a share of that means nothing
SETTINGS = {"ipopt": {}, "fatrop": {"tol": NEWTON_TOLERANCE, "mu_init": 1e-4}}


class Case(NamedTuple):
    """All that one call of `replan` takes."""

    drivers: Drivers
    neighbours: np.ndarray
    paths: np.ndarray

    @property
    def ego(self):
        return self.drivers.egos[0]

    @property
    def tracks(self):
        return predict(self.neighbours, self.paths, self.ego.tuning.horizon / STEPS, STEPS)

    def formulation(self):
        lane, start, speed, accels, _ = choose_manoeuvre(self.ego, self.neighbours, self.tracks, None)
        return formulate(self.ego, self.neighbours, self.tracks, lane, start, speed, accels, STEPS)


def traffic_cases(count, seed=0, overrides=()):
    """One of each step's plans at 5,000 veh/h, with three quarters automated and most of those connected."""
    keys = ["traffic.inflow=5000", "traffic.automated=0.75", "traffic.connected=0.8", "trace_period=1000"]
    episode = Episode(load_scenario("motorway", [*keys, *overrides], seed))
    world, rng, cases = episode.world, np.random.default_rng(seed), []
    drivers, radio = world.point_masses.lanes.drivers, world.point_masses.lanes.radio
    while len(cases) < count:
        episode.advance()
        episode.observe()
        order = view_of(world.traffic, 0)["id"]
        planning = np.flatnonzero(drivers.egos["memory"]["planned_at"][order] == episode.now)
        if episode.now < FILLING_TIME or not len(planning):
            continue
        rank = int(rng.choice(planning))
        index, reach = order[rank], world.scenario.spec.sensors.object_range
        seen = sense_neighbours(world.traffic, rank, drivers.egos[index], radio, reach, 0)
        connected = seen["path"] >= 0
        paths = radio.paths[seen["path"][connected]]
        seen["path"][connected] = np.arange(len(paths))
        own = [each[index : index + 1].copy() for each in drivers[:-1]]
        cases.append(Case(Drivers(*own, np.zeros_like(drivers.watched_paths[:MAX_WATCHED])), seen, paths))
    return cases


def stage_cost(weights, edge, x, speed, centre, fuel):
    """(3.12) to (3.16) of the state (s, d, v, d_rate, a), without the controls' and the obstacles' terms."""
    _, d, v, d_rate, a = ca.vertsplit(x)
    cost = weights.accel * a**2 + weights.speed * (v - speed) ** 2 + weights.lateral_speed * d_rate**2
    throttle, brake, coasting = ca.vertsplit(fuel)
    cost += weights.centring * (d - centre) ** 2 + throttle * ca.fmax(a, 0) ** 2 + brake * ca.fmin(a + coasting, 0) ** 2
    return cost + weights.edge * (ca.fmax(d - edge, 0) ** 2 + ca.fmax(-d - edge, 0) ** 2)


def ellipse_cost():
    state, ellipse, weight = ca.SX.sym("state", 3), ca.SX.sym("ellipse", 6), ca.SX.sym("weight")
    (s, d, v), (its_s, its_d, its_v, omega, half_length, half_width) = ca.vertsplit(state), ca.vertsplit(ellipse)
    r_x, shift = omega * (v + its_v) + 2 * half_length, omega * (v - its_v) / 2
    cost = weight / (((s - its_s + shift) / (r_x / 2)) ** 18 + ((d - its_d) / half_width) ** 18 + 1)
    return ca.Function("ellipse", [state, ellipse, weight], [cost])


def next_state(x, u, step):
    """(3.1) to (3.5)."""
    (s, d, v, d_rate, a), (jerk, lateral) = ca.vertsplit(x), ca.vertsplit(u)
    return ca.vertcat(
        s + v * step + a * step**2 / 2 + jerk * step**3 / 6,
        d + d_rate * step + lateral * step**2 / 2,
        v + a * step + jerk * step**2 / 2,
        d_rate + lateral * step,
        a + jerk * step,
    )


@cache
def _solver(name, weights, edge, step, capacity):
    """Stage by stage, as fatrop needs."""
    xs, us = [ca.SX.sym(f"x{k}", 5) for k in range(STEPS + 1)], [ca.SX.sym(f"u{k}", 2) for k in range(STEPS)]
    wanted, slopes = ca.SX.sym("wanted", 2, STEPS + 1), ca.SX.sym("slopes", 5, 4)
    fuel, cost, rows, equality = ca.SX.sym("fuel", 3), 0, [], []
    for k, (x, u, later) in enumerate(zip(xs, us, xs[1:], strict=False)):
        cost += weights.jerk * u[0] ** 2 + weights.lateral_accel * u[1] ** 2
        cost += stage_cost(weights, edge, later, wanted[0, k + 1], wanted[1, k + 1], fuel)
        rows += [later - next_state(x, u, step), *([x] if k == 0 else []), u[[0, 0, 1, 1]] - slopes.T @ x]
        equality += [True] * (10 if k == 0 else 5) + [False] * 4
    problem = {
        "x": ca.vertcat(*(part for pair in zip(xs, us, strict=False) for part in pair), xs[-1]),
        "p": ca.vertcat(*(ca.vec(each) for each in (wanted, slopes, fuel))),
        "f": cost,
        "g": ca.vertcat(*rows),
    }
    obstacles = Obstacles(ellipse_cost(), ca.horzcat(*xs[1:])[:3, :], ca.SX(weights.obstacle), capacity)
    return peer_solver(name, problem, equality, obstacles=obstacles, **SETTINGS[name])


def build_peer(formulation, name):
    """With "ipopt" or "fatrop", from the same first guess. Places count from the vehicle's, which scales it better."""
    problem, system, states, controls = formulation
    fuel = problem.weights.throttle, problem.weights.brake, problem.coasting  # these change with the speed
    weights, ellipses = problem.weights._replace(throttle=0.0, brake=0.0), problem.ellipses[:, 1:].copy()
    capacity = MAX_WATCHED if name == "fatrop" else max(len(ellipses), 1)  # only compiled code skips the unused
    function = _solver(name, weights, problem.edge, system.integrators.step, capacity)
    ellipses[:, :, S] -= states[0, S]
    states = states - [states[0, S], 0, 0, 0, 0]

    def stagewise(of_states, of_controls):
        both = np.hstack([np.broadcast_to(of_states, states.shape)[:-1], np.broadcast_to(of_controls, controls.shape)])
        return np.append(both, np.broadcast_to(of_states, states.shape)[-1])

    def row_limits(side):
        moving = np.where(np.arange(4) % 2 == side, system.offsets.reshape(STEPS, 4), np.inf if side else -np.inf)
        rows = np.hstack([np.zeros((STEPS, 5)), moving])
        return np.concatenate([rows[0, :5], states[0], rows[0, 5:], rows[1:].ravel()])

    wanted = np.column_stack([problem.speeds, problem.centres])
    given = {
        "x0": stagewise(states, controls),
        "lbx": stagewise(-np.inf, system.limits[:, 0]),
        "ubx": stagewise(np.inf, system.limits[:, 1]),
        "lbg": row_limits(0),
        "ubg": row_limits(1),
        "p": np.concatenate([wanted, system.slopes, fuel, obstacle_parameters(ellipses, capacity)], axis=None),
    }
    return Peer(function, given)


def priced(case, peer):
    """The peer's answer, by our cost and within our bounds; None if it gives up."""
    if peer.objective() is None:
        return None
    controls = peer.variables[:-5].reshape(STEPS, 7)[:, 5:].copy()
    return solve_newton(*case.formulation()[:3], controls, 0, NEWTON_TOLERANCE)[0]


def costs(case, methods=(None, True)):
    """IPOPT's, then ours by each method: None for Gauss-Newton, True for FDA."""
    peer = build_peer(case.formulation(), "ipopt").objective()
    return peer, *(optimise(case.formulation(), fda)[0] for fda in methods)


def main():
    table = np.array([costs(case) for case in traffic_cases(3 if is_quick(__doc__) else 200)], float)
    print(f"IPOPT solved {np.isfinite(table[:, 0]).sum()} of {len(table)}; one that it did not counts against us")
    for name, ours in zip(("newton", "fda"), table.T[1:], strict=True):
        excess = (ours - table[:, 0]) / np.maximum(table[:, 0], 100 * ROUNDING)
        print(
            f"{name}: within 1% or lower in {np.mean(excess <= 0.01):.1%};"
            f" over 1% lower in {np.mean(excess < -0.01):.1%}; worst {np.nanmax(excess):+.2%}"
        )


if __name__ == "__main__":
    main()
