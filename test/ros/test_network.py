"""Stations in a network namespace each. benchmarks/junction/lossy_crossing.py has the longer cases."""

import math

import pytest

from benchmarks.graph import static_peers
from benchmarks.graph.bridged_hosts import why_not
from benchmarks.junction.lossy_crossing import sealed_trial


@pytest.mark.slow
def test_they_find_each_other_and_cross_with_a_fifth_of_the_packets_lost_and_through_a_partition():
    if reason := why_not():
        pytest.skip(reason)
    result = sealed_trial("cut_at_grant", step=0.05, watchers=3)
    events, entered, left, granted = (result[key] for key in ("events", "entered", "left", "granted"))

    lost, sent = result["frames"]["lost"], result["frames"]["lost"] + result["frames"]["passed"]
    assert sent > 1000 and abs(lost / sent - 0.2) < 5 * math.sqrt(0.2 * 0.8 / sent)
    assert result["frames_in_cut"]["cut"] > 0 == result["frames_in_cut"]["passed"]
    heard = result["sequences_in_cut"]
    assert heard["roadside"] > 0 == heard["south"] == heard["west"]

    # Packets for the watchers fill a socket during the cut. That must not silence a vehicle's own topics.
    assert result["longest_without_command_s"] < (events["healed"] - events["cut"]) / 4

    assert result["collide_unmanaged"]
    assert result["incidents"] == []
    assert set(left) == {"south", "west"}
    first, second = sorted(entered, key=entered.get)
    assert granted[first] <= events["cut"] < events["healed"] <= granted[second] <= entered[second]
    assert left[first] < entered[second]


@pytest.mark.parametrize("reach", ["SUBNET", "LOCALHOST"])
def test_static_peers_connect_every_process_where_multicast_is_blocked(reach):
    if reason := why_not():
        pytest.skip(reason)
    heard = static_peers.sealed_trial(reach)
    assert list(heard.values()) == [14] * 14, heard
