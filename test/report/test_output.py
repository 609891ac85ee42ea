import os
from xml.etree import ElementTree

import numpy as np
import pytest

from av_planning import api
from av_planning.core.errors import InputError
from av_planning.core.files import NewFile, write_together
from av_planning.planning.glosa.problem import Plan
from av_planning.report.output import BAG_MARK, clear_bag, write_results
from av_planning.report.plots.plan_plot import plot_plan
from av_planning.ros.launch.process_spec import Process
from av_planning.simulation.floor_plan import floor_plan
from av_planning.simulation.gazebo_world import write_gazebo_files
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.supervisor import Supervisor
from test.support import drive, scenario

T = np.arange(3.0)


def results(out):
    write_results(drive(scenario(duration=0.2)), out)


def plot(name):
    return lambda out: plot_plan(out / name, "", Plan(0.0, 0.0, T, T, T, T[1:], None, ""), None)


def law(out):
    api.plan_glosa(distance=40, speed=5, switch=(4, 6), solver="sdp", grid=1.0, save_law=out / "law.npz")


def gazebo(out):
    write_gazebo_files(scenario(road={"length": 20}), out)


def bag(out):
    clear_bag(out).mkdir()
    for name in ("bag.mcap", BAG_MARK):
        (out / "bag" / name).touch()


def logs(out):
    supervisor = Supervisor([Process(("simulator",), "", {})], out / "logs", {})
    supervisor.start = lambda label: None
    with supervisor:
        pass


WRITERS = {
    "trace.csv": results,
    "summary.json": results,
    "report.html": results,
    "bag/bag.mcap": bag,
    "logs/simulator.log": logs,
    "world.sdf": gazebo,
    "bridge.yaml": gazebo,
    "law.npz": law,
    **{name: plot(name) for name in ("plan.png", "plan.pdf")},
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", WRITERS)
def test_our_own_file_is_replaced_but_never_a_users_nor_a_link(tmp_path, name):
    out, write = tmp_path / "out", WRITERS[name]
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text('{\n  "format": "mine"\n}')
    before = contents(tmp_path)
    with pytest.raises(InputError, match="not a result of ours"):
        write(out)
    assert contents(tmp_path) == before

    (out / name).unlink()
    write(out)
    write(out)
    (out / name).rename(tmp_path / "kept")
    (out / name).symlink_to(tmp_path / "kept")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="not a result of ours"):
        write(out)
    assert contents(tmp_path) == before
    assert (out / name).is_symlink()


def test_a_link_to_an_earlier_bag_is_left_alone_and_a_pipe_is_not_opened(tmp_path):
    bag(tmp_path / "earlier")
    (tmp_path / "bag").symlink_to(tmp_path / "earlier" / "bag")
    with pytest.raises(InputError, match="bag is there"):
        clear_bag(tmp_path)
    assert (tmp_path / "earlier" / "bag" / "bag.mcap").exists()
    os.mkfifo(tmp_path / "trace.csv")
    with pytest.raises(InputError, match=r"trace\.csv is there"):
        results(tmp_path)


@pytest.mark.parametrize(
    ("failure", "raised"), [(OSError(28, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failure_while_writing_leaves_the_whole_old_set(tmp_path, failure, raised):
    def failing():
        yield "half"
        raise failure

    write_together(NewFile(tmp_path / "a", ["old"]), NewFile(tmp_path / "b", ["old"]))
    before = contents(tmp_path)
    with pytest.raises(raised):
        write_together(NewFile(tmp_path / "a", ["new"]), NewFile(tmp_path / "b", failing()))
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["a/b", "a b", "~a", "{node}", "a__b", "1a", "=1+1", "a\n", "é", "a" * 65, "<b>"])
def test_a_name_that_would_change_a_topic_or_a_model_is_refused(name):
    with pytest.raises(InputError, match=r"vehicles\.0\.name: .* must be a letter"):
        scenario(vehicles=[{"name": name}])


def test_free_names_reach_no_topic_and_add_nothing_to_sdf_or_svg(tmp_path):
    def made(name):
        loaded = load_scenario("robots", [f"signals=[{{at: 0.5, green: 5, red: 5, name: '{name}'}}]"])
        world, bridge = write_gazebo_files(loaded, tmp_path)
        trees = ElementTree.parse(world), ElementTree.fromstring(floor_plan(loaded))
        return bridge.read_text(), [element.tag for tree in trees for element in tree.iter()]

    assert made('"/><script>&x;--></script>/ns') == made("plain")
