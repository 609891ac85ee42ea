"""`ros2 launch` and `ros2 run` use the system's Python, which has none of the virtual environment's packages."""

import ast
import json
import subprocess
import sys
import venv
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[3]
LAUNCHING = ROOT / "av_planning" / "ros" / "launch" / "launching.py"
FIND = "from av_planning.ros.launch.interpreter import find_python; print(find_python())"


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    """A Python with the standard library alone."""
    folder = tmp_path_factory.mktemp("system")
    venv.create(folder, symlinks=True)
    return folder / "bin" / "python3"


def run(system, *arguments, **variables):
    environment = {"PYTHONPATH": str(ROOT), "PATH": str(system.parent), **variables}
    return subprocess.run(
        [system, *arguments], env=environment, cwd=system.parent, capture_output=True, text=True, check=False
    )


def prefix_built_with(python, folder):
    (folder / "share" / "av_planning").mkdir(parents=True)
    (folder / "share" / "av_planning" / "python_executable").write_text(str(python))
    return str(folder)


def test_the_launch_files_import_only_launch_and_what_needs_the_standard_library_alone(system):
    modules = set()
    for file in (*ROOT.glob("launch/*.launch.py"), LAUNCHING):
        for node in ast.walk(ast.parse(file.read_text())):
            modules |= {each.name for each in node.names} if isinstance(node, ast.Import) else set()
            modules |= {node.module} if isinstance(node, ast.ImportFrom) else set()
    others = {name for name in modules if name.split(".")[0] not in ("launch", "launch_ros")}
    assert "av_planning.ros.launch.graph_request" in others
    done = run(system, "-c", f"import {', '.join(others - {'av_planning.ros.launch.launching'})}")
    assert (done.returncode, done.stderr) == (0, "")


def test_it_learns_what_to_start_from_the_python_that_the_package_was_built_with(system, tmp_path):
    values = dict.fromkeys(("period", "set", "params"), "") | {"route": "figure_eight", "vehicle": "car"}
    values |= {"namespace": "ego", "processes": "shared", "use_sim_time": "false"}
    code = (
        "import json, sys; from av_planning.ros.launch import graph_request as g, interpreter as i;"
        "print(*(p.label for p in g.request_graph(i.find_python(), 'vehicle', json.loads(sys.argv[1]), '').processes))"
    )
    built = prefix_built_with(sys.executable, tmp_path)
    done = run(system, "-c", code, json.dumps(values), AMENT_PREFIX_PATH=built, VIRTUAL_ENV=str(system.parents[1]))
    assert done.stdout.split() == ["ego.stack", "ego.command_gate"], done.stderr


@pytest.mark.skipif(sys.prefix == sys.base_prefix, reason="the tests do not run in a virtual environment")
def test_an_activated_environment_comes_first(system, tmp_path):
    wrapper = tmp_path / "python"
    wrapper.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    wrapper.chmod(0o755)
    built = prefix_built_with(wrapper, tmp_path)
    assert run(system, "-c", FIND, AMENT_PREFIX_PATH=built).stdout.strip() == str(wrapper)
    assert run(system, "-c", FIND, AMENT_PREFIX_PATH=built, VIRTUAL_ENV=sys.prefix).stdout.startswith(sys.prefix)


def test_an_installed_script_changes_to_that_python(system, tmp_path):
    built = prefix_built_with(sys.executable, tmp_path)
    assert "drive" in run(system, ROOT / "scripts" / "av-planning", "--help", AMENT_PREFIX_PATH=built).stdout


def test_with_no_python_that_will_do_it_says_what_each_lacks(system, tmp_path):
    done = run(system, ROOT / "scripts" / "nodes", AMENT_PREFIX_PATH=prefix_built_with("/moved/python", tmp_path))
    assert done.returncode == 3
    assert f"/moved/python cannot be run (No such file or directory); {system} lacks pydantic 2, numpy" in done.stderr
    assert "Activate its virtual environment" in done.stderr


def test_rosdep_and_pip_together_provide_every_dependency():
    keys = {each.text for each in ElementTree.parse(ROOT / "package.xml").getroot() if each.tag.endswith("depend")}
    lines = (line.partition("#")[0].strip() for line in (ROOT / "requirements-colcon.txt").read_text().splitlines())
    from_pip = {Requirement(line).name for line in lines if line}
    needed = {Requirement(line).name for line in metadata.requires("av_planning") if "extra ==" not in line}
    unprovided = {name for name in needed - from_pip if f"python3-{name.replace('pyyaml', 'yaml')}" not in keys}
    assert {name for name in unprovided if not name.startswith("ros-jazzy-")} == set()
    assert not [key for key in keys if key.endswith("-pip")]
