"""Scenario, vehicle and data files that worked in the release."""

import json

import pytest
import yaml

from av_planning import api
from test.compatibility.release import RELEASE, SITE, STORED, columns, incidents, lost_keys, released, run_here
from test.compatibility.schema_keys import allowed_values, refuses_more

DRIVES = released("drives")
VEHICLES = sorted(path.name for path in (RELEASE / "vehicles").iterdir())


def read(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def dotted_keys(value, prefix=""):
    if isinstance(value, list):
        return {key for entry in value for key in dotted_keys(entry, prefix)}
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, inner in items for key in (prefix + name, *dotted_keys(inner, f"{prefix}{name}."))}


@pytest.mark.parametrize("file", DRIVES)
def test_a_scenario_opens_whole_drives_safely_and_gives_the_released_keys(file):
    if file == "site/sumo_network.yaml":
        pytest.importorskip("sumolib")
    old = DRIVES[file]["summary"]
    new = api.simulate(RELEASE / file, overrides=DRIVES[file]["overrides"])
    assert new["complete"] and not incidents(new)
    assert not lost_keys(old, new)
    assert [new[key] for key in ("format", "scenario", "seed")] == [old[key] for key in ("format", "scenario", "seed")]
    assert new["duration_s"] == pytest.approx(old["duration_s"])
    assert len(new.get("faults", ())) == len(old.get("faults", ()))
    for name, figures in old["vehicles"].items():
        body = ("kind", "length_m", "width_m", "rear_overhang_m")
        assert [new["vehicles"][name][key] for key in body] == [figures[key] for key in body]
        assert new["vehicles"][name]["distance_m"] >= figures["distance_m"] / 4


def test_the_frozen_files_use_every_released_key():
    files = [*SITE.glob("*.yaml"), *(RELEASE / "scenarios").glob("*.yaml")]
    used = dotted_keys([read(file) for file in files if str(file.relative_to(RELEASE)) in DRIVES])
    used |= dotted_keys({"settings": read(RELEASE / "vehicles" / "every_setting.yaml")})
    assert not released("keys").keys() - used


def test_every_key_still_takes_every_released_value(capsys):
    assert run_here("reference", "schema") == 0
    present = allowed_values(json.loads(capsys.readouterr().out))
    assert not [key for key, old in released("keys").items() if key not in present or refuses_more(old, present[key])]


@pytest.mark.parametrize("file", VEHICLES)
def test_a_vehicle_file_opens_and_drives(file, tmp_path):
    old = released("vehicles")[file]
    # Both by its path and, if it was shipped, by its name.
    for model in [str(RELEASE / "vehicles" / file), *old["shipped_as"]]:
        scenario = {"duration": 3, "model": model, "road": {"length": 100}, "vehicles": [{"name": "ego", "at": 5}]}
        (tmp_path / "drive.yaml").write_text(json.dumps(scenario))
        summary = api.simulate(tmp_path / "drive.yaml")
        ego = summary["vehicles"]["ego"]
        assert not incidents(summary)
        assert [ego["length_m"], ego["width_m"]] == [old["length_m"], old["width_m"]]
        assert ego["distance_m"] > old["distance_m"] / 4 > 0


@pytest.mark.parametrize("name", sorted(path.stem for path in (RELEASE / "scenarios").glob("*.yaml")))
def test_a_shipped_scenario_keeps_its_name(name):
    assert api.simulate(name, overrides=DRIVES[f"scenarios/{name}.yaml"]["overrides"])["scenario"] == name


def test_a_saved_law_is_still_what_the_vehicle_follows():
    def distance(*overrides):
        return api.simulate(SITE / "street.yaml", overrides=["duration=20", *overrides])["vehicles"]["ego"][
            "distance_m"
        ]

    assert abs(distance() - distance("signals.market.law=null")) > 0.1


def test_a_report_of_the_stored_bag_gives_the_recorded_drive(tmp_path):
    old = released("bag_report")
    assert run_here("report", STORED / "run", "--out", tmp_path) == 0
    new = json.loads((tmp_path / "summary.json").read_text())
    assert not lost_keys(old, new)
    assert not new["unjudged"] and not incidents(new)
    for name, figures in old["vehicles"].items():
        assert new["vehicles"][name]["distance_m"] == pytest.approx(figures["distance_m"], rel=0.02)
    released_columns = columns(STORED / "run" / "trace.csv")
    assert columns(tmp_path / "trace.csv")[: len(released_columns)] == released_columns
