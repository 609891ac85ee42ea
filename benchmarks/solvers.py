"""The three planners' solvers against compiled fatrop, on problems from traffic. It needs a C compiler.

AV_PLANNING_DATA=... python -m benchmarks.solvers [ddp] [motorway] [lane_free] [--seed N] [--quick]
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np

from av_planning.planning.glosa import approach
from av_planning.planning.glosa.ddp import solve_ddp
from av_planning.planning.lane_free.planner import plan_step
from av_planning.planning.motorway.driver import Drivers
from av_planning.planning.motorway.planner import Methods, optimise, replan
from av_planning.sweep.intervals import ratio_interval, share_bounds
from benchmarks.glosa import peers as glosa
from benchmarks.glosa.drivers import drive_planner
from benchmarks.glosa.signals import SITES, load_site
from benchmarks.lane_free import peers as lane_free
from benchmarks.motorway import peers as motorway
from benchmarks.peer_solver import Peer, compile_quickly, timed
from benchmarks.study import print_headings, print_row, run_main

REPEATS = 3
GLOSA_PEERS = 6
PEER_EVERY = 5  # fatrop gets one problem in so many; the others are for our percentile
BLOCKS = 20  # of consecutive problems, which are alike and so count as one sample
SMALL_COST = 1e-4  # on a free road the optimum is zero, and a share of that means nothing


class Trial(NamedTuple):
    block: int
    fresh_call: Callable[[], Callable[[], object]]  # gives our plan to time, on its own copy of what that changes
    cost: float
    peer: Peer | None
    peer_cost: float | None  # None if it gives up


def ddp_trials(seed, quick):
    """What the vehicle's planner solves on its approaches to the recorded signals.

    fatrop is compiled anew for each pattern of switch times, and few problems share one. So it gets a random few.
    """
    rng = np.random.default_rng(seed)
    with mock.patch.object(approach, "solve_ddp", wraps=solve_ddp) as solver:
        for title in list(SITES)[: 1 if quick else None]:
            site = load_site(title, ())
            for start in site.random_starts(rng, 4 if quick else 10):
                drive_planner(site, start)
    problems = [call.args for call in solver.call_args_list]
    drawn = rng.choice(len(problems), 2 if quick else GLOSA_PEERS, replace=False)
    for index, given in enumerate(problems):
        peer = glosa.peer_for(*given[:2], "fatrop") if index in drawn else None
        *_, cost, _, converged = solve_ddp(*given)
        fresh_call = partial(partial, solve_ddp, *given)
        yield Trial(index, fresh_call, cost if converged else np.inf, peer, peer and peer.objective())


def motorway_trials(seed, quick):
    """Ours is the whole plan: prediction, choice of lane, first guess, solver and override."""
    cases = motorway.traffic_cases(4 if quick else 2000, seed)
    for index, case in enumerate(cases):

        def fresh_call(case=case):
            drivers = Drivers(*(each.copy() for each in case.drivers))
            return partial(replan, drivers, 0, case.neighbours, case.paths, Methods(None, None))

        peer = None if index % PEER_EVERY else motorway.build_peer(case.formulation(), "fatrop")
        cost = optimise(case.formulation(), None)[0]
        yield Trial(index * BLOCKS // len(cases), fresh_call, cost, peer, peer and motorway.priced(case, peer))


def lane_free_trials(seed, quick):
    """Ours is the whole plan: prediction, solver, collision checks, the solves that those call for, and the path."""
    runs = [(4, 20, seed, 3.0, 1.0)] if quick else [(700, vehicles, seed, 40.0) for vehicles in (50, 100, 150)]
    cases = [case for run in runs for case in lane_free.cases_from_traffic(*run)]
    for index, case in enumerate(cases):

        def fresh_call(case=case):
            return partial(plan_step, case.egos.copy()[0], *case.given)

        peer = None if index % PEER_EVERY else lane_free.build_peer(case, case.guess, "fatrop")
        cost = lane_free.improve(case, case.guess)[0]
        yield Trial(index * BLOCKS // len(cases), fresh_call, cost, peer, peer and lane_free.priced(case, peer))


def compare(name, trials):
    """Prints a row. The two take turns on each problem, and the ratio is of each one's median there."""
    rows, firsts, gave_up = [], [], 0
    for trial in trials:
        if not firsts:
            trial.fresh_call()()  # loads the kernels
        ours = [timed(trial.fresh_call()) for _ in range(REPEATS)]
        firsts.append(ours[0])  # which finds the processor's caches cold, as on a vehicle
        if trial.peer_cost is not None:
            theirs = np.median([timed(trial.peer.solve) for _ in range(REPEATS)])
            rows.append((trial.block, np.median(ours), theirs, trial.cost, trial.peer_cost))
        gave_up += trial.peer is not None and trial.peer_cost is None
    blocks, ours, theirs, costs, peer_costs = np.transpose(rows)
    labels = np.unique(blocks, return_inverse=True)[1]
    sums = partial(np.bincount, labels)
    excess = (costs - peer_costs) / np.maximum(peer_costs, SMALL_COST)
    within = np.sum(excess <= 0.01)
    print_row(
        name,
        f"{len(rows) + gave_up} ({gave_up})",
        f"{1e6 * ours.mean():.1f}",
        f"{1e6 * theirs.mean():.0f}",
        f"{ratio_interval(sums(theirs), sums(ours)):.1f}",
        f"{1e6 * np.quantile(firsts, 0.999):.0f} ({1e6 * max(firsts):.0f}) of {len(firsts)}",
        f"{1e6 * np.median(theirs):.0f}",
        f"{ratio_interval(100 * sums(costs - peer_costs), sums(peer_costs)):+.2f}",
        "{:.1%} ({:.1%} to {:.1%})".format(within / len(rows), *share_bounds(within, len(rows))),
        f"{np.mean(excess < -0.01):.1%}",
    )


def main():
    planners = {"ddp": ddp_trials, "motorway": motorway_trials, "lane_free": lane_free_trials}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("planners", nargs="*", help=f"of {', '.join(planners)}; by default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="a few problems, and fatrop's functions not optimised")
    options = parser.parse_args()
    if unknown := set(options.planners) - set(planners):
        parser.error(f"no such planner: {', '.join(sorted(unknown))}")
    if options.quick:
        compile_quickly()
    print_headings(
        *("Planner", "Problems (fatrop gave up)", "Ours, µs", "fatrop, µs", "Times as fast"),
        *("Our 99.9th percentile (slowest), µs", "fatrop's median, µs"),
        *("Our cost, % above", "Within 1% or lower", "Over 1% lower"),
    )
    for name in options.planners or planners:
        compare(name, planners[name](options.seed, options.quick))


if __name__ == "__main__":
    run_main(main)
