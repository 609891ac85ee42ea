"""`av_planning.api`."""

import dataclasses
import inspect
import json

import pytest

from av_planning import api
from test.compatibility.release import SITE, STORED, about, lost_keys, released

API = released("api")


def test_the_names_are_exported():
    assert all(name in api.__all__ and hasattr(api, name) for name in API["names"])


@pytest.mark.parametrize("function", API["signatures"])
def test_every_released_call_still_binds(function):
    present = inspect.signature(getattr(api, function)).parameters
    for position, old in enumerate(API["signatures"][function]):
        new = present[old["name"]]
        assert new.kind is new.POSITIONAL_OR_KEYWORD or new.kind.name == old["kind"]
        assert old["kind"] == "KEYWORD_ONLY" or list(present)[position] == old["name"]
        assert "default" not in old or repr(new.default) == old["default"]
    added = present.keys() - {old["name"] for old in API["signatures"][function]}
    assert all(
        present[name].default is not inspect.Parameter.empty or "VAR" in present[name].kind.name for name in added
    )


@pytest.mark.parametrize("kind", API["fields"])
def test_a_plan_keeps_its_fields_in_order(kind):
    names = [field.name for field in dataclasses.fields(getattr(api, kind))]
    assert names[: len(API["fields"][kind])] == API["fields"][kind]


@pytest.mark.parametrize("call", API["calls"], ids=lambda call: call["name"])
def test_a_plan_has_the_released_values(call):
    def as_typed(value):
        return tuple(value) if isinstance(value, list) else value

    options = {name: as_typed(value) for name, value in call["options"].items()}
    plan = getattr(api, call["function"])(*map(as_typed, call["arguments"]), **options)
    assert isinstance(plan, getattr(api, call["returns"]))
    for name, value in call["plan"].items():
        assert getattr(plan, name) == about(value), name


def test_the_errors_keep_their_meaning():
    with pytest.raises(api.InfeasibleError):
        api.plan_glosa(distance=5, speed=15, switch=20)
    with pytest.raises(api.InputError):
        api.simulate(SITE / "short.yaml", overrides=["duration=-1"])
    assert issubclass(api.InfeasibleError, api.InputError)
    assert [base.__name__ for base in api.InputError.__mro__ if base.__module__ == "builtins"] == API["error_bases"]


def test_simulate_writes_what_it_returns(tmp_path):
    summary = api.simulate(str(SITE / "short.yaml"), out=str(tmp_path), seed=2, overrides=["duration=1"])
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert not lost_keys(json.loads((STORED / "run" / "summary.json").read_text()), summary)
    assert (summary["seed"], summary["duration_s"]) == (2, 1)
    assert (tmp_path / "trace.csv").is_file() and (tmp_path / "report.html").is_file()
