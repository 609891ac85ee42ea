import pytest

from av_planning.core.errors import InputError
from av_planning.simulation.in_process import simulate
from test.support import assert_safe, scenario


def trip(length=200, **window):
    return simulate(scenario(road={"length": length}, duration=45, step=0.1, settings={"arrival": window}))


def stops_at(results):
    rows = results.of("ego")
    return rows["t"][(rows["s"] > 198) & (rows["speed"] < 0.2)][0]


def test_the_vehicle_takes_its_time_to_the_end_of_a_plain_road():
    free, timed = trip(), trip(earliest=38, latest=42)
    assert_safe(timed)
    assert stops_at(free) < 28 and 36 <= stops_at(timed) <= 42  # its last metre is a crawl
    assert timed.of("ego")["fuel"][-1] < free.of("ego")["fuel"][-1] and timed.summary()["alerts"] == []


def test_a_deadline_that_cannot_be_met_is_reported_and_breaks_no_limit():
    results = trip(latest=10)
    assert [each["node"] for each in results.summary()["alerts"]] == ["arrival_planner"]
    assert results.of("ego")["speed"].max() < 14.0 and stops_at(results) < 28


@pytest.mark.parametrize("window", [{"earliest": 9, "latest": 8}, {"min_speed": 5, "max_speed": 4}])
def test_an_empty_window_is_refused(window):
    with pytest.raises(InputError, match=r"arrival\.\w+ is (before|below) arrival\."):
        scenario(settings={"arrival": window})
