"""Waiting for a first input is information. It becomes an alert only if the input does not come.

A fault travels between nodes as text, so it is known by its words. The vehicle stands all the same.
"""

from av_planning.messages.state import AGAINST_ROUTE, NO_GOAL, OFF_ROUTE

# Seconds from a node's first report:
PATIENCE = 10.0
SIMULATED_PATIENCE = 1.0  # our own simulator's sensors need no time to start

NO_PATH = "waiting for a path"
NO_PERMIT = "waiting for Autoware"
NOT_ENGAGED = "not engaged, so no commands are sent; call engage to drive"
# A person or a planner gives these when they choose.
AWAITED_ORDERS = (NO_GOAL, NO_PATH, NO_PERMIT, NOT_ENGAGED)
# All that can be said while a source is still to come up, or to be discovered.
AWAITED_INPUTS = (
    "nothing received yet",
    "no transform from",
    "TF does not join",
    "is not on TF",
    "waiting for the localiser",
    "the clocks disagree",  # a sensor may be heard before /clock is
    "visibility: it does not come with the objects",
    "its colour is unknown",
    "its position is unknown",
    "no objects: holding its line",
    "the roadside sensor is silent",
)
# And what passes by itself, if the node has not been well yet: first messages wait in queues while processes load, and
# the start pose places odometry until the localiser is heard.
SETTLING = (": stale", "old on arrival", OFF_ROUTE, AGAINST_ROUTE)


def awaits_order(reason: str) -> bool:
    return any(words in reason for words in AWAITED_ORDERS)


def awaits_input(reason: str, was_well: bool = False) -> bool:
    return any(words in reason for words in AWAITED_INPUTS + (() if was_well else SETTLING))
