"""IPOPT and fatrop through CasADi, set up alike for every problem."""

import time

import casadi as ca


def peer_solver(name, problem, equality, expand=False, **settings):
    """`equality` says which constraints are equations; fatrop finds the stages by it."""
    options = {"print_time": False, "expand": expand, name: {"print_level": 0, **settings}}
    if name == "fatrop":
        options |= {"structure_detection": "auto", "equality": equality}
    else:
        options[name]["sb"] = "yes"
    return ca.nlpsol("peer", name, problem, options)


def timed(call, *arguments, **named):
    start = time.perf_counter()
    call(*arguments, **named)
    return time.perf_counter() - start


def peer_calls(function, given):
    """A call that only solves, to be timed, and one that gives the objective, or None if the solver gives up."""
    arguments = {name: ca.DM(values) for name, values in given.items()}

    def solve():
        return function(**arguments)

    def objective():
        result = solve()
        return float(result["f"]) if function.stats()["success"] else None

    return solve, objective
