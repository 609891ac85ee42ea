"""A sample of the district's study, on the real network."""

import pytest

from benchmarks.maps.district import Run, drive, figures, scenario_keys, sumo_alone
from test.support import data_file

pytest.importorskip("libsumo")


def test_the_first_trips_get_through_among_sumos_drivers_as_soon_as_in_sumo_alone():
    data_file("junction")
    run = Run(0.3, "brisk", minutes=0.3)
    ours, alone = figures(drive(scenario_keys(run))), sumo_alone(run)
    assert ours["all"]["through"] == ours["all"]["due"] == alone["all"]["through"] > 15
    assert ours["automated"]["through"] >= 5
    assert (ours["collisions_of_ours"], ours["other_offences_of_ours"], ours["teleports"]) == (0, 0, 0)
    assert ours["all"]["time_s"] == pytest.approx(alone["all"]["time_s"], rel=0.25)
