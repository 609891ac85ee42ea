"""Light kernels give the same uncompiled, and the disk cache never gives back what the source no longer says."""

import math
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from av_planning.core import disk_cache
from av_planning.core.fingerprint import fingerprint
from av_planning.core.kernels import KERNELS, light_kernels_interpreted
from av_planning.map.centreline import first_pass, frame_at, to_frenet, to_map, wrap_angle
from av_planning.map.road import circle, straight_line
from av_planning.model.actuator import actuator_response

LINES = st.sampled_from([circle(200.0), straight_line(50.0)])
PLAIN, SIZE = st.floats(-90, 90), st.floats(0.1, 30)
WILD = st.one_of(st.floats(), st.sampled_from([0.0, math.inf, -math.inf, math.nan, 1e308, 5e-324]), PLAIN)
ARGUMENTS = {
    wrap_angle: lambda number, _: (number,),
    frame_at: lambda number, _: (LINES, number),
    to_map: lambda number, _: (LINES, number, number),
    to_frenet: lambda number, _: (LINES, number, number, number),
    first_pass: lambda number, _: (LINES, number, number, PLAIN, SIZE, SIZE),  # the last three bound its loop
    actuator_response: lambda number, size: (number, number, size, size, size),
}


def test_every_light_kernel_of_the_centre_line_and_the_actuator_is_tried_here():
    modules = {each.function.__module__ for each in ARGUMENTS}
    assert {each for each in KERNELS if each.light and each.function.__module__ in modules} == set(ARGUMENTS)


@pytest.mark.parametrize("function", ARGUMENTS, ids=lambda function: function.__name__)
@given(st.data())
def test_a_light_kernel_gives_the_same_interpreted_as_compiled(function, data):
    arguments = data.draw(st.tuples(*ARGUMENTS[function](PLAIN, SIZE)))
    compiled = function(*arguments)
    with light_kernels_interpreted():
        assert function(*arguments) == pytest.approx(compiled, abs=1e-6, nan_ok=True)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # numpy's, of an overflow
@pytest.mark.parametrize("function", ARGUMENTS, ids=lambda function: function.__name__)
@given(st.data())
def test_no_number_makes_an_interpreted_kernel_raise(function, data):
    arguments = data.draw(st.tuples(*ARGUMENTS[function](WILD, WILD)))
    compiled = function(*arguments)
    with light_kernels_interpreted():
        result = function(*arguments)
    types = [tuple(map(type, each)) if isinstance(each, tuple) else type(each) for each in (result, compiled)]
    assert types[0] == types[1]


def test_where_python_would_raise_the_result_is_not_a_number():
    with light_kernels_interpreted():
        assert math.isnan(actuator_response(0.0, 1.0, 0.1, 0.0, 1.0))
    with pytest.raises(ZeroDivisionError):
        actuator_response.function(0.0, 1.0, 0.1, 0.0, 1.0)


SOURCE = """
import enum, typing, types
import numpy as np
from av_planning.core.kernels import kernel
other = types.ModuleType("other")
other.GAIN = 3.0
LIMIT, TABLE, UNUSED = 1.5, np.zeros(5000), 7
TABLE[2500] = 4.0
class Mode(enum.IntEnum):
    SLOW = 11
class Point(typing.NamedTuple):
    x: float
    y: float = 0.25
ORIGIN = Point(8.0)
@kernel
def cost(point): return point.x * 12
Point.cost_kernel = cost
@kernel
def inner(x, scale=2.0): return min(x, LIMIT) * scale + sum([other.GAIN for _ in range(2)])
@kernel
def outer(x): return inner(x) + TABLE[3] + Mode.SLOW + ORIGIN.y + (outer(x - 1) if x > 0 else 0)
"""


def fingerprint_of(source):
    namespace = {"__name__": "example"}
    exec(source, namespace)
    return fingerprint(namespace["outer"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("min(", "max("),
        ("* scale", "/ scale"),
        ("scale=2.0", "scale=2"),
        ("1.5", "1.25"),
        ("GAIN = 3.0", "GAIN = 3.5"),
        ("= 4.0", "= 4.5"),
        ("SLOW = 11", "SLOW = 10"),
        ("0.25", "0.5"),
        ("Point(8.0)", "Point(9.0)"),
        ("x: float", "z: float"),
        ("* 12", "* 13"),
    ],
)
def test_a_fingerprint_changes_with_whatever_is_compiled_into_the_kernel(old, new):
    assert fingerprint_of(SOURCE.replace(old, new)) != fingerprint_of(SOURCE)


def test_a_fingerprint_ignores_what_is_not():
    assert fingerprint_of("# a comment\n" + SOURCE.replace(", 7", ", 8")) == fingerprint_of(SOURCE)


class Install:
    """A small copy of the package, in which one kernel inlines another from a second file."""

    PROGRAM = """
from av_planning.core.outer import outer
result = outer(1.0)
import sys
print(result, "loaded" if outer.dispatcher.stats.cache_hits else "compiled", "scipy.linalg" in sys.modules)
"""

    def __init__(self, root):
        self.root, self.core = root, root / "av_planning" / "core"
        self.core.mkdir(parents=True)
        for name in ("__init__", "kernels", "kernel_compiler", "disk_cache", "fingerprint"):
            shutil.copy(disk_cache.PACKAGE / "core" / f"{name}.py", self.core)
        (root / "av_planning" / "__init__.py").touch()
        (root / "tmp").mkdir()
        self.write("inner", "", "x + 1")
        self.write("outer", "from av_planning.core.inner import inner", "10 * inner(x)")

    def write(self, name, imports, result):
        text = f"from av_planning.core.kernels import kernel\n{imports}\n@kernel\ndef {name}(x): return {result}\n"
        (self.core / f"{name}.py").write_text(text)

    def run(self, read_only=(), program=PROGRAM):
        folders = {"HOME": self.root / "home", "TMPDIR": self.root / "tmp", "PYTHONPATH": self.root}
        environment = {key: value for key, value in os.environ.items() if "CACHE" not in key} | folders
        mounts = "".join(f"mkdir -p {name} && mount -o bind,ro {name} {name} && " for name in read_only)
        sealed = ["unshare", "--map-root-user", "--mount", "sh", "-c", f'{mounts}exec "$@"', "sh"] * bool(read_only)
        if sealed and subprocess.run([*sealed, "true"], cwd=self.root, check=False).returncode:
            pytest.skip("no read-only mount can be made here")
        command = [*sealed, sys.executable, "-B", "-c", program]
        return subprocess.run(
            command, cwd=self.root, env=environment, check=True, stdout=subprocess.PIPE, text=True
        ).stdout.split()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_the_cache_serves_a_read_only_install_until_an_inlined_kernel_changes_or_a_file_is_damaged(install):
    install.write("inner", "import numpy as np", "x + np.ones(1).mean()")  # for that, numba looks for a BLAS
    assert install.run()[:2] == ["20.0", "compiled"]
    assert install.run(read_only=["av_planning", "home", "tmp"]) == ["20.0", "loaded", "False"]
    install.write("inner", "", "x + 2")
    assert install.run()[:2] == ["30.0", "compiled"]
    (entry,) = install.root.glob("av_planning/__pycache__/cache/*.outer-*")
    entry.write_bytes(entry.read_bytes()[:2000] + bytes(100) + entry.read_bytes()[2100:])
    assert install.run()[:2] == ["30.0", "compiled"]


@pytest.mark.parametrize(
    ("read_only", "place"),
    [(["av_planning"], "home/.cache/av_planning"), (["av_planning", "home"], "tmp/av_planning-cache-*")],
    ids=["the user's cache", "no home to write to"],
)
def test_a_read_only_install_keeps_its_cache_elsewhere(install, read_only, place):
    program = "from av_planning.core import disk_cache as c; print(c.read('a', b'1'), c.write('a', b'1', b'x'))"
    assert install.run(read_only, program) == ["None", "True"]
    assert install.run(read_only, program) == ["b'x'", "True"]
    assert len(list(install.root.glob(f"{place}/*/a"))) == 1


def test_a_kernel_runs_where_nothing_can_be_written(install, tmp_path):
    shared = tmp_path / "tmp" / "av_planning-cache-0"  # one that others may write to is no place for code
    shared.mkdir()
    shared.chmod(0o777)
    program = install.PROGRAM + "from av_planning.core.kernel_compiler import UNSAVED; print(len(UNSAVED))"
    result, _, _, unsaved = install.run(["av_planning", "home"], program)
    assert (result, unsaved) == ("20.0", "2") and not list(shared.iterdir())
