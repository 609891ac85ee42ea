import numpy as np
import pytest

from benchmarks.waves import cacc
from benchmarks.waves.reaction_time import CASES, LAWS, TYRES, drive_law, drive_vehicle, enhanced_idm, idm

HARD_LEADER = CASES[3]


def test_at_a_reaction_time_at_which_idm_collides_rt_cvc_stops_short_with_comfortable_braking():
    assert drive_law(idm, HARD_LEADER, TYRES, 0.5, 0.01)[0] > 0
    assert drive_law(idm, HARD_LEADER, TYRES, 4.0, 0.01)[0] < 0
    least, hardest, gap = drive_law(LAWS["RT-CVC"], HARD_LEADER, TYRES, 4.0, 0.01)
    assert least > 0
    assert hardest <= 2
    assert gap == pytest.approx(2 + 15 * 4 + 15**2 / 4 - 15**2 / 30, rel=0.03)
    assert drive_vehicle(HARD_LEADER, 2.0, 0.01)[0] > 0


def test_the_enhanced_idm_brakes_at_about_b_for_a_car_that_cuts_in_at_its_own_speed():
    cut_in = HARD_LEADER, 0.1, 15.0, 10.0, 15.0, 0.0
    assert idm(*cut_in) < -8
    assert enhanced_idm(*cut_in) == pytest.approx(-2, abs=0.1)


def test_our_platoon_softens_a_dip_as_sumos_cacc_does_at_the_same_setting(tmp_path):
    pytest.importorskip("libsumo")
    dip = np.array([0.0, 5, 10, 12, 20, 50]), np.array([20.0, 20, 10, 10, 20, 20])
    ours = cacc.measure(*cacc.drive_ours(dip, 0.7))
    theirs = cacc.measure(*cacc.drive_sumo(cacc.sumo_road(tmp_path), dip, 0.7, cacc.SET_UPS[0]))
    assert ours["Collisions"] == theirs["Collisions"] == 0
    assert ours["Time gap kept, s"] == pytest.approx(0.7, abs=0.01)
    assert theirs["Time gap kept, s"] == pytest.approx(0.7, abs=0.1)
    assert ours["Last car's acceleration"] < min(1.05 * theirs["Last car's acceleration"], 1)
    assert ours["Last car's lowest speed less the leader's, m/s"] > 0
