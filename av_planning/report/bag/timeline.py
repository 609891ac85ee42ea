"""Puts a bag's messages on one clock that starts at 0, whatever the vehicle's clock did."""

import math

import numpy as np

from av_planning.core.arrays import floats
from av_planning.messages.commands import Command
from av_planning.messages.state import VehicleState
from av_planning.report.bag.messages import SAMPLED, Bag, M

LONGEST_PAUSE = 600.0  # s; a longer one parts two drives, or is a clock being set


def start_at_zero(bag: Bag) -> tuple[float, float, list[str]]:
    """Keeps the longest drive. Returns its start on the vehicle's clock, its duration, and what was left out."""
    namespaces = bag.namespaces.values()
    stamps = np.sort([state.stamp for namespace in namespaces for state in namespace.of(VehicleState)])
    drives = np.split(stamps, np.flatnonzero(np.diff(stamps) > LONGEST_PAUSE) + 1)
    first, last = max(drives, key=len)[[0, -1]].tolist()
    start, overtaken = math.floor(first), 0
    for namespace in namespaces:
        for kind, messages in namespace.messages.items():
            during = [message for message in messages if start <= message.stamp <= last + LONGEST_PAUSE]
            messages[:] = _in_order(during) if kind in SAMPLED else sorted(during, key=lambda message: message.stamp)
            overtaken += (len(during) - len(messages)) * (kind is VehicleState)
            for message in messages:
                message.stamp = round(message.stamp - start, 6)
    notes = []
    if len(drives) > 1:
        notes.append(
            f"The stamps pause or jump for over {LONGEST_PAUSE:g} s. This is the longest of {len(drives)} parts."
        )
    if overtaken:
        notes.append(f"A clock went back, and {overtaken} states that overlap others in time were left out.")
    # The gate goes on commanding when the states end, and what it says then explains the most.
    end = max(
        each.stamp for namespace in namespaces for kind in (VehicleState, Command) for each in namespace.of(kind)[-1:]
    )
    return start, end, notes


def _in_order(messages: list[M]) -> list[M]:
    """Without those on one side of a step back in time, whichever loses fewer."""
    stamps = floats([-math.inf, *(message.stamp for message in messages), math.inf])
    after_all_before = stamps[1:-1] > np.maximum.accumulate(stamps)[:-2]
    before_all_after = stamps[1:-1] < np.minimum.accumulate(stamps[::-1])[::-1][2:]
    kept = max(after_all_before, before_all_after, key=np.count_nonzero)
    return [message for message, keep in zip(messages, kept, strict=True) if keep]
