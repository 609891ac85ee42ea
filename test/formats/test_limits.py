import pytest

from av_planning.core.errors import InputError
from av_planning.formats.learned_timing import load_histories
from av_planning.report.bag.drive import believed_results
from av_planning.report.bag.messages import Bag
from av_planning.simulation.scenario.loading import load_scenario
from test.oversized import CASES
from test.support import scenario


@pytest.mark.parametrize("name", CASES)
def test_input_past_a_limit_is_refused_in_one_short_message(tmp_path, name):
    case = CASES[name]
    readers = {"timing": load_histories, "bag": lambda path: believed_results(Bag(path), "")}
    with pytest.raises(InputError, match=case.message) as refusal:
        readers.get(case.use, lambda path: load_scenario(path, case.overrides))(case.write(tmp_path))
    assert len(str(refusal.value)) < 600
    (tmp_path / case.name).unlink()  # pytest keeps its folders


def test_a_chain_of_vehicle_files_has_an_end():
    files = {f"{n}.yaml": f"extends: {n + 1}.yaml" for n in range(40)}
    with pytest.raises(InputError, match="over 30 deep"):
        scenario(files, model="0.yaml")


def test_three_hours_of_a_full_motorway_are_within_the_limits():
    loaded = scenario(duration=10_800, road={"length": 3000, "lanes": 3, "speed_limit": 33}, traffic={"inflow": 6000})
    assert len(loaded.participants) == 18_001
