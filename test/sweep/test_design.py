import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from av_planning.core.errors import InputError
from av_planning.formats.text.files import shipped_folder
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.sweep.design import Design
from av_planning.sweep.fingerprint import content_digest
from av_planning.sweep.grid import parse_grid, parse_seeds
from av_planning.sweep.intervals import Interval, mean_interval, ratio_interval, share_bounds
from test.support import write_scenario


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0, 0.5,1", ["0", "0.5", "1"]),
        ("0:0.3:0.1", ["0", "0.1", "0.2", "0.3"]),
        ("100:-100:-100", ["100", "0", "-100"]),
        ("1:2:.4", ["1", "1.4", "1.8"]),
        ("{loss: 0, delay: [1]},{}", ["{loss: 0, delay: [1]}", "{}"]),
        ("'a, b.csv',my road.csv,é=1", ["'a, b.csv'", "my road.csv", "é=1"]),
    ],
)
def test_grid_values(text, values):
    assert parse_grid([f"key={text}"]) == {"key": values}


def test_seeds():
    assert [parse_seeds(text) for text in ("10", "7-7", "3, 0,20-22")] == [10, [7], [3, 0, 20, 21, 22]]


@given(st.text("01-,:.[]{}'\"#&*!? a\n", max_size=12))
def test_any_text_is_read_or_refused(text):
    for parse in (parse_seeds, lambda text: parse_grid([f"key={text}"])["key"]):
        try:
            assert parse(text)
        except InputError as error:
            assert str(error).startswith("--")


@pytest.mark.parametrize(
    ("grid", "seeds", "cause"),
    [
        (["radio.loss=0,0.5,2"], "2", r"--grid radio.loss=2: radio.loss: should be less"),
        (["radio.los=0,1"], "2", "--grid radio.los=0: .*did you mean 'loss'"),
        (["vehicles.ego.at=0,900", "road.length=1000,800"], "2", r"--grid vehicles.ego.at=900.*with road.length=800"),
        (["vehicles=[{name: a}],[]"], "2", r"nothing to simulate.*with vehicles=\[\]"),
        (["radio.loss"], "2", "expected KEY=A,B,C"),
        (["radio.loss=0:1"], "2", "expected FIRST:LAST:STEP"),
        (["radio.loss=0:1:-1"], "2", "expected FIRST:LAST:STEP"),
        (["radio.loss=0,0"], "2", "a value is given twice"),
        (["radio.loss=0", "radio.loss=1"], "2", "in the grid already"),
        (["duration=1,2"], "2", "--set gives this key too"),
        (["seed=1,2"], "2", "--seeds"),
        (["radio.loss=0:1:0.000000001"], "2", "past the limit"),
        (["radio.loss=0:1:0.001"], "1000", "1001000 runs are past the limit"),
        ([], "0-999999999999", "past the limit"),
        ([], "0", "expected a count"),
        ([], "5-1", "expected a count"),
        ([], "1-3,2", "seed 2 is given twice"),
    ],
)
def test_the_whole_grid_is_checked_before_any_run(tmp_path, grid, seeds, cause):
    with pytest.raises(InputError, match=cause):
        Design(str(write_scenario(tmp_path)), ["duration=1"], grid, seeds).check(lambda _: None)


def test_a_seed_that_cannot_be_loaded_is_named(tmp_path):
    with pytest.raises(InputError, match=rf"\(with seed {2**63}\)"):
        Design(str(write_scenario(tmp_path, seed=2**63 - 1)), [], [], "2").check(lambda _: None)


def test_a_changed_file_is_noticed_and_a_moved_or_commented_one_is_not(tmp_path):
    def checked(name, speed):
        (tmp_path / name).mkdir(exist_ok=True)
        vehicles = [{"name": "a", "replay": "t.csv"}]
        path = write_scenario(tmp_path / name, {"t.csv": f"time,speed\n0,{speed}"}, vehicles=vehicles)
        path.write_text(f"# {name}\n{path.read_text()}")
        design = Design(str(path), [], [], "2")
        return design, design.check(lambda _: None)

    design, inputs = checked("here", 5)
    assert checked("there", 5)[1] == inputs != checked("here", 6)[1]
    with pytest.raises(InputError, match="has changed"):
        design.load(design.runs[0])


def test_every_shipped_scenario_has_the_same_digest_in_another_process_and_after_a_journey():
    names = sorted(path.stem for path in shipped_folder("config", "scenarios").glob("*.yaml"))
    program = (
        "import pickle; from av_planning.simulation.scenario.loading import load_scenario as load;"
        " from av_planning.sweep.fingerprint import content_digest as digest;"
        f" print(*(digest(pickle.loads(pickle.dumps(load(name)))) for name in {names}))"
    )
    theirs = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": "7"})
    ours = [content_digest(load_scenario(name)) for name in names]
    assert theirs.decode().split() == ours
    assert len(set(ours)) == len(names)


def test_intervals_agree_with_scipy():
    values = [3.1, 2.7, 3.9, 3.3]
    assert mean_interval(values).ends == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    for count in (0, 2, 5):
        assert share_bounds(count, 5) == pytest.approx(stats.binomtest(count, 5).proportion_ci(), abs=1e-9)


def test_a_ratios_interval_holds_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    below = rng.uniform(5, 15, (2000, 8))
    intervals = map(ratio_interval, 0.3 * below + rng.normal(size=below.shape), below)
    assert np.mean([abs(value - 0.3) < width for value, width in intervals]) == pytest.approx(0.95, abs=0.02)


def test_an_interval_shows_the_digits_that_count():
    intervals = [(3.9712, 0.163), (202.84, 15.6), (0, 0), (7, 0), (12.3456, np.nan)]
    assert [f"{Interval(*each)}" for each in intervals] == ["3.97 ± 0.16", "203 ± 16", "0 ± 0", "7.00 ± 0.00", "12.3"]
