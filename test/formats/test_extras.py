import sys
from pathlib import Path

import pytest

from av_planning.cooperation.spat.spatem import standard
from av_planning.core.errors import InputError
from av_planning.formats.maps.commonroad import read_commonroad
from av_planning.formats.maps.sumo_junction import read_sumo_paths
from av_planning.platforms.nxt.links import open_link
from av_planning.platforms.nxt.telegrams import BrickError
from av_planning.simulation.world.sumo_support import import_sumo


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("libsumo", "sumo", import_sumo),
        ("sumolib", "sumo", lambda: read_sumo_paths(Path("a.net.xml"), None, 100, 10)),
        ("commonroad.common.file_reader", "commonroad", lambda: read_commonroad(Path("a.xml"), None)),
        ("pycrate_asn1dir.ITS_IS", "spat", standard.__wrapped__),
        ("serial", "nxt", lambda: open_link("no_such_port")),
    ],
)
def test_a_missing_extra_says_how_to_install_it(monkeypatch, module, extra, use):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises((InputError, BrickError), match=rf"in the clone, run: pip install '\.\[{extra}\]'"):
        use()
    assert f"\n{extra} = [" in (Path(__file__).parents[2] / "pyproject.toml").read_text()
