import math
from dataclasses import replace

import numpy as np
import pytest

from av_planning.components.planners.wave_damper import WaveDamper
from av_planning.core.arrays import floats
from av_planning.core.errors import InputError
from av_planning.messages.objects import Objects
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECTS, PROPOSAL, WAVE_REPORT
from av_planning.messages.wave_report import WaveReport
from av_planning.report.plots.speed_map import speed_map_figures
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind
from benchmarks.waves.i24 import platoon_outcome
from benchmarks.waves.platoon import drive_platoon, gaps_of
from benchmarks.waves.ring import meets_target, outcome, ring_scenario
from test.support import assert_safe, csv_text, drive, scenario


def ring(*changes):
    return load_scenario("ring", changes, 3)


def test_the_ring_obeys_its_keys_and_spaces_the_dampers_evenly():
    loaded = ring("road.length=400", "traffic.count=30", "traffic.automated=0.1")
    assert [each.kind is Kind.AUTOMATED for each in loaded.participants] == [seat % 10 == 0 for seat in range(30)]
    assert np.diff([each.s for each in loaded.participants]) == pytest.approx(400 / 30)
    with pytest.raises(InputError, match="one lane"):
        drive(ring("road.lanes=2", "traffic.point_masses=true"))


@pytest.mark.parametrize("shape", [(230, 22, "IDM δ 4", 0.5), (400, 28, "IDM δ 0.4", 0.2), (320, 20, "IDM δ 0.4", 1.0)])
def test_two_dampers_remove_the_waves_that_humans_form(shape):
    humans, damped = (outcome(ring_scenario(shape, cars, 7)) for cars in (0, 2))
    assert humans.deviation > 0.3 * humans.mean
    assert meets_target(damped, humans)
    assert damped.fuel < humans.fuel
    assert damped[3:] == (0, 0, 0)


@pytest.mark.parametrize("driver", ["MITSIM", "IDM δ 4"])
def test_from_a_standing_start_it_does_not_dawdle_in_front_of_sluggish_brakes(driver):
    for count, seed in ((20, 1), (25, 100), (30, 2)):
        assert outcome(ring_scenario((400, count, driver, 1.0), 2, seed).until(60.0))[3:5] == (0, 0)


@pytest.mark.parametrize(
    "shape", [(400, 20, "MITSIM", 1.0), (320, 20, "IDM δ 4", 1.0), (400, 25, "MITSIM", 0.5), (320, 25, "IDM δ 4", 0.5)]
)
def test_where_humans_make_no_waves_it_costs_them_neither_speed_nor_a_collision(shape):
    humans, damped = (outcome(ring_scenario(shape, cars, 7)) for cars in (0, 2))
    assert humans.deviation < 0.1
    assert damped[3:] == humans[3:] == (0, 0, 0)
    assert damped.mean > 0.995 * humans.mean


def test_among_humans_who_collide_by_themselves_it_is_not_hit():
    damped = outcome(ring_scenario((320, 30, "MITSIM", 1.0), 2, 100))
    assert damped.human_collisions > 0
    assert damped[3:5] == (0, 0)


MOTORWAY_JAM = np.array([0.0, 30, 45, 60, 80, 95, 110, 140, 260]), np.array([28.0, 28, 6, 18, 4, 20, 9, 28, 28])


def test_through_a_motorway_jam_it_saves_the_platoon_fuel_and_keeps_up():
    humans, damped = (platoon_outcome(MOTORWAY_JAM, kind, 0.5, 25) for kind in ("humans", "dampers"))
    assert damped[0] < 0.99 * humans[0]
    assert damped[1] < 1.02 * humans[1]
    assert damped[2] == 0


def test_on_an_open_road_the_full_stack_and_the_point_mass_agree():
    platoon = *MOTORWAY_JAM, ["idm", "idm", "automated", "idm"], 90.0, 130.0
    keys = {"top_speed": 33.0, "settings": {"wave_damper": {"enabled": True}}}
    (stack, collisions), (mass, _) = (drive_platoon(*platoon, point_masses=each, **keys) for each in (False, True))
    assert collisions == 0
    assert stack["speed"] == pytest.approx(mass["speed"], abs=1.0)
    assert stack["speed"][:, 3].min() > stack["speed"][:, 2].min() + 1


@pytest.mark.parametrize(("speed", "start"), [(8.0, 60.0), (18.0, 400.0)])
def test_behind_a_steady_leader_it_uses_up_its_spare_gap(speed, start):
    keys = {"top_speed": 25.0, "settings": {"wave_damper": {"enabled": True}}}
    rows, _ = drive_platoon([0.0, 1.0], [speed, speed], ["automated"], start, 900.0, **keys)
    assert gaps_of(rows["s"])[-1, 0] == pytest.approx(2 + 1.5 * speed, abs=0.03 * start)


def test_the_printed_law_crashes_where_the_ring_cannot_carry_its_speed_and_the_bound_prevents_it():
    printed = ring_scenario((230, 22, "IDM δ 0.4", 0.5), 2, 7, "method=proportional", "reference_speed=5.56")
    assert outcome(printed, bounded=False).own_collisions > 0
    assert outcome(printed).own_collisions == 0


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("humans.model=mitsim",),
        ("road.length=92", "settings.body.accel_lag=0.2"),  # so dense that a damper comes to rest
        ("settings.wave_damper.method=proportional", "settings.wave_damper.reference_speed=4"),
    ],
)
def test_the_full_stack_and_the_point_masses_agree(changes):
    changes = "duration=120", "road.length=160", "traffic.count=12", "traffic.automated=0.17", *changes
    results, masses = drive(ring(*changes)), drive(ring(*changes, "traffic.point_masses=true")).trace
    assert_safe(results)
    late = results.trace[results.trace["t"] > 80]
    assert late["speed"].mean() == pytest.approx(masses["speed"][masses["t"] > 80].mean(), rel=0.03)
    assert late["speed"].std() == pytest.approx(masses["speed"][masses["t"] > 80].std(), abs=0.1)
    field = np.array(next(speed_map_figures(results)).data[0]["z"])
    assert field[:, -80:].mean() == pytest.approx(late["speed"].mean(), rel=0.05)


def test_on_an_open_road_it_passes_on_a_tenth_of_its_leaders_wave_and_keeps_up():
    t = np.arange(0.0, 301.0)
    files = {"wave.csv": csv_text("t,speed", zip(t, 10 + 4 * np.sin(math.tau * t / 30), strict=True))}
    vehicles = [{"name": "lead", "at": 40, "replay": "wave.csv"}, {"name": "ego", "speed": 10}]
    results = drive(
        scenario(files, duration=300, step=0.1, vehicles=vehicles, settings={"wave_damper": {"enabled": True}})
    )
    assert_safe(results)
    lead, ego = (results.of(name)[1800:] for name in ("lead", "ego"))
    assert ego["speed"].std() < 0.1 * lead["speed"].std()
    assert ego["speed"].mean() == pytest.approx(10, abs=0.3)


def proposals(*reports, objects_at=10.0, **parameters):
    damper = WaveDamper(scenario(settings={"wave_damper": {"enabled": True, **parameters}}).station("ego").context)
    handlers = damper.handlers()
    outbox = [entry for report in reports for entry in handlers[WAVE_REPORT](report, 10.0)]
    handlers[OBJECTS](Objects(objects_at, ["lead"], *(floats([value]) for value in (530, 0, 0, 8, 4.5, 1.8))), 10.0)
    outbox += damper.on_state(VehicleState(10.0, x=496.4, speed=8.0, s=500.0), 10.0)
    return [message.accel[0] for topic, message in outbox if topic is PROPOSAL], damper.health[1]


BEHIND = WaveReport(9.9, "other", 300.0, 0.0, 0.0, 2.0, 2.0, True, 10.0, 3.0)


def test_the_proportional_law_takes_its_fleets_speed_from_a_fresh_report_from_behind():
    law = {"method": "proportional", "reference_speed": 6.0, "braking": 0.0}
    assert proposals(BEHIND, **law)[0] == pytest.approx([0.02 * (6 - 3)])
    for change in ({"stamp": 8.0}, {"stamp": 50.0}, {"yaw": math.pi}, {"y": 9.0}, {"sender": "ego"}, {"x": math.nan}):
        assert proposals(replace(BEHIND, **change), **law)[0] == pytest.approx([0.02 * (6 - 8)])
    assert "x is not finite" in proposals(replace(BEHIND, x=math.nan))[1]


def test_a_slow_damper_heard_from_beyond_the_sensors_lowers_the_reference():
    assert proposals(replace(BEHIND, x=700.0), wave_depth=0)[0] < proposals(wave_depth=0)[0]


def test_with_stale_objects_it_proposes_nothing():
    assert proposals(objects_at=9.0)[0] == []
