"""The steps that DDP optimises. Under a red light they form a chain; where a green may end, the chain forks."""

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import inline_kernel, kernel
from av_planning.planning.glosa.escape import escape_duration, transfer_energy
from av_planning.planning.glosa.problem import Problem

BEFORE, BEYOND = 1.0, -1.0

# A node is one step and the state that it ends in. Node 0 is the present state, and parents precede their children.
NODE = np.dtype(
    [
        ("parent", "i8"),
        ("step", "f8"),
        ("weight", "f8"),  # probability that the step is driven at all
        ("chance", "f8"),  # probability of leaving for the exit at its end
        ("max_decel", "f8"),
        # x + lead·v + bend·v² must lie on `side` of `line`.
        ("side", "f8"),
        ("line", "f8"),
        ("lead", "f8"),
        ("bend", "f8"),
        ("a", "f8"),
        ("x", "f8"),
        ("v", "f8"),
        ("escape_time", "f8"),
    ]
)


@kernel
def rooted(problem: Problem, size: int) -> Records:
    nodes = np.zeros(size, NODE)
    nodes[0].v = problem.speed
    return nodes


@inline_kernel
def add_step(problem: Problem, nodes: Records, index: int, parent: int, weight: float, waiting: bool) -> None:
    """A step that keeps the stopping margin while `waiting`, and otherwise only stays short of the exit."""
    node = nodes[index]
    node.parent, node.step, node.weight, node.max_decel = parent, problem.step, max(weight, 1e-9), problem.max_decel
    node.side, node.chance, node.escape_time = BEFORE, 0.0, 0.0
    if waiting:
        node.line, node.lead, node.bend = problem.distance, problem.margin_time, 0.5 / problem.margin_decel
    else:
        node.line, node.lead, node.bend = problem.distance + 0.99 * problem.exit_distance, 0.0, 0.0


@inline_kernel
def guess_step(problem: Problem, nodes: Records, index: int, aim: float, time_left: float) -> None:
    """Change speed in proportion to the distance left, so as to near `aim` after `time_left`."""
    node = nodes[index]
    x, v = nodes[node.parent].x, nodes[node.parent].v
    room = max(0.97 * (aim - x), 1e-10)
    if 3.0 * room > v * time_left:
        accel = 3.0 * (room - v * time_left) / time_left**2
    else:
        accel = -2.0 * v**2 / (3.0 * room)
    lowest = max(-0.99 * node.max_decel, -0.8 * v / node.step)
    highest = min(0.9 * problem.max_accel, (0.98 * problem.max_speed - v) / node.step)
    node.a = max(min(accel, highest), lowest)
    node.v = v + node.a * node.step
    node.x = x + 0.5 * (v + node.v) * node.step


@kernel
def red_chain(problem: Problem, switch: Array, red_steps: int) -> Records:
    """`switch[k]` is the probability of leaving for the exit at step k; the line holds for `red_steps` steps."""
    count = len(switch) - 1
    nodes = rooted(problem, count + 1)
    nodes[0].chance, red = switch[0], 1.0
    for k in range(count):
        red -= switch[k]
        add_step(problem, nodes, k + 1, k, red, k < red_steps)
        nodes[k + 1].chance = switch[k + 1]
        time_left = ((red_steps if k < red_steps else count) - k) * problem.step + problem.margin_time
        guess_step(problem, nodes, k + 1, nodes[k + 1].line, time_left)
    return nodes


@inline_kernel
def distance_left(problem: Problem, x: float) -> float:
    return max(problem.distance + problem.exit_distance - x, 1e-3 * problem.exit_distance)


@inline_kernel
def update_escape_times(problem: Problem, nodes: Records) -> None:
    for node in nodes:
        if node.chance > 0.0:
            distance, v = distance_left(problem, node.x), max(node.v, 0.0)
            node.escape_time = escape_duration(distance, v, problem.exit_speed, problem.time_weight, node.escape_time)


@inline_kernel
def expected_cost(problem: Problem, nodes: Records) -> tuple[float, float]:
    """The objective, whose time counts from leaving for the exit, and its ½∫a² part."""
    energy = time = 0.0
    for node in nodes:
        energy += 0.5 * node.step * node.weight * node.a**2
        if node.chance > 0.0:
            distance = distance_left(problem, node.x)
            energy += node.chance * transfer_energy(distance, node.v, problem.exit_speed, node.escape_time)
            time += node.chance * node.escape_time
    return energy + problem.time_weight * time, energy
