"""A vehicle's side of the protocol (Hao, 3.4.2.2), for one crossing."""

import math

import numpy as np

from av_planning.cooperation.intersection.register import ADMITTED, CLOCK_ERROR, EXITED, GRANTED
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel

ROUNDING = 1e-6  # s
TICKET = np.dtype(
    [
        ("heard", float),  # stamp of the newest sequence that listed it
        ("reported", float),
        ("slot", float),
        ("limit", float),  # the position up to which it may drive, if it is `granted`
        ("leader_way", float),  # that the virtual leader had left until the vehicle may go further; NaN if none
        ("leader_speed", float),
        ("leader_measured", float),
        ("moved", float),  # when it was last under way, or without a grant
        ("granted", np.bool_),
        ("given_back", np.bool_),
        ("stranded", np.bool_),  # the manager does not know how far it may drive
        ("warned", np.bool_),
        ("confirmed", np.bool_),  # the manager knows of its exit
    ],
    align=True,
)


def blank_tickets(count: int) -> Records:
    tickets = np.zeros(count, TICKET)
    tickets["heard"] = tickets["reported"] = -np.inf
    tickets["moved"] = np.inf
    return tickets


@kernel
def leader_way(standing: int, enter: float, leave: float, position: float) -> float:
    """As in a ticket. Their zone begins at `enter` on the own path, and ends at `leave` on the leader's."""
    way = (leave if standing == ADMITTED else max(leave - enter, 0.0)) - position
    return way if way > 0.0 else math.nan


@kernel
def take_entry(
    tickets: Records,
    at: int,
    stamp: float,
    standing: int,
    warned: bool,
    slot: float,
    leader: tuple[float, float, float, float],
    timeout: float,
    now: float,
) -> None:
    """Believe the vehicle's entry in a sequence, unless that is old or overtaken. A grant is kept for good.

    `leader` has the virtual leader's way, its speed, their time, and where the zone shared with it begins, or NaN.
    """
    ticket = tickets[at]
    if -CLOCK_ERROR * timeout <= now - stamp <= timeout and not stamp < ticket.heard <= now + CLOCK_ERROR * timeout:
        ticket.heard, ticket.slot, ticket.warned = stamp, slot, warned
        ticket.leader_way, ticket.leader_speed, ticket.leader_measured, enter = leader
        limit = math.inf if standing == GRANTED else enter if standing == ADMITTED and enter < math.inf else math.nan
        ticket.stranded = math.isnan(limit)
        if not (ticket.stranded or ticket.given_back):
            ticket.granted, ticket.limit = True, max(ticket.limit, limit) if ticket.granted else limit
        ticket.confirmed |= standing == EXITED


@kernel
def drop_if_stranded(tickets: Records, at: int, stands: bool) -> None:
    """A new manager must keep all of an admitted vehicle's zones free, until that says that it drives no further."""
    ticket = tickets[at]
    if ticket.stranded and ticket.limit < math.inf and stands:
        ticket.granted = False


@kernel
def gives_back(tickets: Records, at: int, position: float, stands: bool, timeout: float, now: float) -> bool:
    """On a map, a holder that is held up before its line gives up its grant: those in its way may need its zones."""
    ticket = tickets[at]
    ticket.moved = min(ticket.moved, now) if ticket.granted and stands and position < 0.0 else now
    if now - ticket.moved <= timeout:
        return False
    ticket.granted, ticket.given_back = False, True
    return True


@kernel
def report_due(
    tickets: Records, at: int, position: float, storage: float, end: float, period: float, now: float
) -> bool:
    """Whether to send a request or an exit now; if so, it counts as sent. `end` is the exit zone's."""
    ticket = tickets[at]
    if position < -storage or (position > end and ticket.confirmed):
        return False
    if abs(now - ticket.reported) < (period if position < 0.0 else 0.5 * period) - ROUNDING:
        return False
    ticket.reported = now
    return True
