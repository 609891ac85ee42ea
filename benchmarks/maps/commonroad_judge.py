"""CommonRoad's side of `benchmarks.maps.commonroad`. It runs in the checker's own Python, and imports nothing of ours.

Each line of standard input names a problem and a solution, and each line of output is the verdict.
"""

import gc
import json
import os
import sys
import time
import warnings

from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.solution import CommonRoadSolutionReader
from commonroad_dc.feasibility.solution_checker import valid_solution

CAUSES = {
    "has not reached the goal": "goal missed",
    "scenario obstacles": "collision",
    "lanelet boundaries": "off the road",
    "start at": "wrong start",
}


def failure(scenario, problems, solution):
    """The first that the checker finds, or an empty string."""
    try:
        valid, _ = valid_solution(scenario, problems, CommonRoadSolutionReader.open(solution))
    except Exception as error:
        return next((cause for words, cause in CAUSES.items() if words in str(error)), f"checker: {error!r}"[:100])
    return "" if valid else "infeasible motion"


def reactive_cycles(scenario, problem):
    """CPU seconds of each of the reactive planner's cycles, with its example's settings for a junction."""
    from commonroad_rp.reactive_planner import ReactivePlanner
    from commonroad_rp.utility.config import PlanningConfiguration, ReactivePlannerConfiguration
    from commonroad_rp.utility.utils_coordinate_system import create_coordinate_system, create_initial_ref_path

    planning = PlanningConfiguration(dt=scenario.dt, time_steps_computation=20, low_vel_mode_threshold=2.0)
    config = ReactivePlannerConfiguration(planning=planning)
    config.sampling.t_min = 1.0
    config.debug.multiproc = False  # its workers would add CPU time, and hide theirs
    config.update(scenario, problem)
    planner, cycles = ReactivePlanner(config), []
    path = create_initial_ref_path(scenario.lanelet_network, problem)
    planner.set_reference_path(coordinate_system=create_coordinate_system(path))
    steps = planning.replanning_frequency
    while not planner.goal_reached() and planner.x_0.time_step < max(g.time_step.end for g in problem.goal.state_list):
        begun = time.process_time()
        planner.set_desired_velocity(current_speed=planner.x_0.velocity)
        best = planner.plan()
        if not best:  # it has tried every level of sampling in vain, which is no usual cycle
            break
        cycles.append(time.process_time() - begun)
        planner.reset(
            initial_state_cart=best[0].state_list[steps],
            initial_state_curv=(best[-2][steps], best[-1][steps]),
            collision_checker=planner.collision_checker,
            coordinate_system=planner.coordinate_system,
        )
    return cycles


def answer(problem, solution, with_peer):
    gc.disable()  # reading takes twice as long with it
    scenario, problems = CommonRoadFileReader(problem).open()
    verdict = {"failure": failure(scenario, problems, solution)}
    gc.enable()
    if with_peer:
        try:
            verdict["peer_cycles"] = reactive_cycles(scenario, next(iter(problems.planning_problem_dict.values())))
        except Exception as error:
            verdict["peer_cycles"], verdict["peer_error"] = [], repr(error)[:200]
    return verdict


def main():
    warnings.simplefilter("ignore")
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the libraries print
    for line in sys.stdin:
        print(json.dumps(answer(**json.loads(line))), file=answers, flush=True)


if __name__ == "__main__":
    main()
