"""IPOPT and fatrop through CasADi, set up alike for every problem. fatrop's functions are compiled, with `cc`."""

import hashlib
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import casadi as ca
import numpy as np

from av_planning.core.disk_cache import writable_folder

COMPILER = ["cc", "-O3", "-march=native", "-fno-math-errno", "-fPIC", "-shared"]


class Obstacles(NamedTuple):
    """A cost for each obstacle at each step. `obstacle_parameters` go after the problem's own."""

    cost: ca.Function  # of a step's states, an obstacle's row at that step, and `shared`
    states: ca.SX  # [state, step]
    shared: ca.SX
    capacity: int


def obstacle_parameters(rows, capacity):
    """From [obstacle, step, column]: the rows, filled up to the capacity, and which of them count."""
    filled = np.concatenate([rows, np.ones((capacity - len(rows), *rows.shape[1:]))])
    return np.append(filled, np.arange(capacity) < len(rows))


def peer_solver(name, problem, equality, expand=False, obstacles=None, **settings):
    """`equality` says which constraints are equations; fatrop finds the stages by it."""
    options = {"print_time": False, "expand": expand, name: {"print_level": 0, **settings}}
    if name == "fatrop":
        options |= {"structure_detection": "auto", "equality": equality, "calc_lam_p": False}
        options["cache"] = _compiled(_functions(problem, obstacles))
    else:
        options[name]["sb"] = "yes"
    if obstacles:
        rows, counts = _symbols(ca.SX, obstacles)
        cost = problem["f"]
        for count, track in zip(ca.horzsplit(counts), ca.horzsplit(rows, obstacles.states.shape[1]), strict=True):
            cost += count * ca.sum2(obstacles.cost(obstacles.states, track, obstacles.shared))
        problem = problem | {"f": cost, "p": ca.veccat(problem["p"], rows, counts)}
    return ca.nlpsol("peer", name, problem, options)


def _symbols(kind, obstacles):
    shape = obstacles.cost.size1_in(1), obstacles.states.shape[1] * obstacles.capacity
    return kind.sym("rows", *shape), kind.sym("counts", 1, obstacles.capacity)


def _functions(problem, obstacles):
    """The five that fatrop calls. They loop over obstacles and steps, or they would be too long to compile."""
    x, p, f, g = (problem[key] for key in "xpfg")
    of_f, of_g = ca.SX.sym("lam_f"), ca.SX.sym("lam_g", g.numel())
    bend, slope = ca.hessian(of_f * f + ca.dot(of_g, g), x)
    sums, gradient = [], ca.gradient(f, x)
    if obstacles:
        size, steps = obstacles.states.shape
        sums = [ca.SX.sym(f"sum{order}", size**order, steps) for order in range(3)]
        place = ca.jacobian(obstacles.states, x).T
        blocks = ca.diagcat(*(ca.reshape(each, size, size) for each in ca.horzsplit(sums[2])))
        f, gradient = f + ca.sum2(sums[0]), gradient + place @ ca.vec(sums[1])
        slope, bend = slope + of_f * place @ ca.vec(sums[1]), bend + of_f * place @ blocks @ place.T
    wanted = {  # the further inputs, the outputs, and the orders of the obstacles' derivatives that they need
        "nlp_f": ({}, {"f": f}, [0]),
        "nlp_g": ({}, {"g": g}, []),
        "nlp_grad_f": ({}, {"grad_f_x": ca.densify(gradient)}, [1]),
        "nlp_jac_g": ({}, {"g": g, "jac_g_x": ca.jacobian(g, x)}, []),
        "nlp_hess_l": (
            {"lam_f": of_f, "lam_g": of_g},
            {"grad_gamma_x": ca.densify(slope), "hess_gamma_x_x": bend},
            [1, 2],
        ),
    }
    for name, (more, outputs, orders) in wanted.items():
        inputs, results = {"x": x, "p": p} | more, ca.cse(list(outputs.values()))
        if not obstacles:
            yield ca.Function(name, list(inputs.values()), results, list(inputs), list(outputs))
            continue
        rest = ca.Function(f"{name}_rest", [*inputs.values(), *(sums[order] for order in orders)], results)
        rows, counts = _symbols(ca.MX, obstacles)
        given = [ca.MX.sym(key, value.numel()) for key, value in inputs.items()]
        parts = ca.Function("parts", [x, p], [obstacles.states, obstacles.shared])(*given[:2])
        summed = _summed(obstacles, orders).call([counts, parts[0], rows, parts[1]]) if orders else []
        whole = [given[0], ca.veccat(given[1], rows, counts), *given[2:]]
        yield ca.Function(name, whole, rest.call(given + summed), list(inputs), list(outputs))


def _summed(obstacles, orders):
    """Those derivatives at each step, summed over the obstacles. One that does not count is skipped."""
    state, *others = inputs = obstacles.cost.sx_in()
    cost = obstacles.cost(*inputs)
    derivatives = cost, *reversed(ca.hessian(cost, state))
    one = ca.Function("one", [state, *others], ca.cse([ca.vec(ca.densify(derivatives[order])) for order in orders]))
    track = one.map(obstacles.states.shape[1], [False, False, True], [False] * len(orders))
    nothing = ca.Function("nothing", track.mx_in(), [ca.MX.zeros(track.sparsity_out(i)) for i in range(len(orders))])
    either = ca.Function.if_else("either", track, nothing)
    return either.map(obstacles.capacity, [False, True, False, True], [True] * len(orders))


def _compiled(functions):
    """The library is kept beside the kernels, by its source and by what the compiler makes of this processor."""
    generator, names = ca.CodeGenerator("peer.c"), []
    for function in functions:
        generator.add(function)
        names.append(function.name())
    source = generator.dump()
    target = subprocess.run([*COMPILER, "-dM", "-E", "-xc", "-"], input="", capture_output=True, text=True, check=True)
    digest = hashlib.sha256(repr((source, COMPILER, target.stdout)).encode()).hexdigest()[:16]
    library = Path(writable_folder(), f"fatrop-{digest}.so")
    if not library.exists():
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            draft = Path(folder, "peer.so")
            subprocess.run([*COMPILER, "-xc", "-", "-o", draft, "-lm"], input=source, text=True, check=True)
            draft.replace(library)
    compiled = {name: ca.external(name, str(library)) for name in names}
    # CasADi ends a solve with one call of `nlp_grad`, for the values alone. Its own would be interpreted.
    x, p, of_f, of_g = compiled["nlp_hess_l"].mx_in()
    values = compiled["nlp_f"](x, p), compiled["nlp_g"](x, p), ca.MX(*x.shape), ca.MX(*p.shape)
    signature = ["x", "p", "lam_f", "lam_g"], ["f", "g", "grad_gamma_x", "grad_gamma_p"]
    return compiled | {"nlp_grad": ca.Function("nlp_grad", [x, p, of_f, of_g], values, *signature)}


def compile_quickly():
    """For `--quick`, whose figures count for nothing."""
    COMPILER[1] = "-O0"


def timed(call, *arguments, **named):
    """In seconds of this thread's processor time, which other work on the machine does not add to."""
    start = time.thread_time()
    call(*arguments, **named)
    return time.thread_time() - start


class Peer:
    """A solver with one problem in its buffers, so that `solve` converts no arguments and can be timed."""

    def __init__(self, function, given):
        self._buffer, self.solve = function.buffer()
        self._given = {name: np.zeros(function.nnz_in(name)) + given.get(name, 0.0) for name in function.name_in()}
        self.variables, self._objective = np.zeros(function.nnz_out("x")), np.zeros(1)
        for name, values in self._given.items():
            self._buffer.set_arg(function.index_in(name), memoryview(values))
        for name, values in (("x", self.variables), ("f", self._objective)):
            self._buffer.set_res(function.index_out(name), memoryview(values))

    def objective(self):
        """Solves, and fills in `variables`. None if the solver gives up."""
        self.solve()
        return self._objective.item() if self._buffer.stats()["success"] else None
