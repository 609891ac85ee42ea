"""Input past each limit, with the offence as late as it can be. The tests and benchmarks/readers.py share it."""

import gzip
import io
import os
import struct
import zipfile
from collections.abc import Callable
from typing import NamedTuple

ROAD = "road: {length: 1000}\n"
USES = {
    "scenario": "",
    "road": "road: {{file: {}}}",
    "trace": "road: {{length: 1000}}\nvehicles: [{{name: a, replay: {}}}]",
    "law": "road: {{length: 1000}}\nsignals: [{{at: 9, law: {}}}]",
    "network": "road: {{length: 300}}\njunction: {{layout: sumo, network: {}}}",
}


class Case(NamedTuple):
    use: str  # a key of USES, or "bag" or "timing"
    name: str
    content: Callable[[], str | bytes | None]  # None for a pipe
    message: str
    overrides: tuple[str, ...] = ()

    def write(self, folder):
        """Returns the file to open: a scenario that names this one, or else this one itself."""
        path, content = folder / self.name, self.content()
        if content is None:
            os.mkfifo(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        if not USES.get(self.use):
            return path
        (folder / "using.yaml").write_text(USES[self.use].format(self.name))
        return folder / "using.yaml"


def _laughs():
    return "a0: &a0 [x, x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


def _entities():
    levels = "".join(f'<!ENTITY a{n} "{f"&a{n - 1};" * 10}">' for n in range(1, 12))
    return f'<!DOCTYPE a [<!ENTITY a0 "x">{levels}]><a>&a11;</a>'


def _deep_xml():
    return "<a>" + '<b c="1" d="2"/>' * 499_000 + "<a>" * 40


def _law(entry):
    """The archive's directory claims 2 GB."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(entry, b"")
        archive.infolist()[0].file_size = 2 * 10**9
    return data.getvalue()


def _mcap():
    return b"\x89MCAP0\r\n" + struct.pack("<BQ16xQII4sQ", 6, 44, 10**10, 0, 4, b"zstd", 0)


CASES = {
    "YAML size": Case("scenario", "s.yaml", lambda: "#" * 1_000_001, "limit of 1 MB"),
    "YAML values": Case("scenario", "s.yaml", lambda: f"a: [{'[],' * 200_000}]", "limit of 200000 values"),
    "YAML nesting": Case("scenario", "s.yaml", lambda: f"a: [{'1,' * 199_000}{'[' * 500_000}", "limit of 30 levels"),
    "YAML aliases": Case("scenario", "s.yaml", _laughs, "limit of 200000 values"),
    "YAML aliases of text": Case(
        "scenario", "s.yaml", lambda: f"a: &a {'x' * 500_000}\nb: [{'{*a : 1},' * 50_000}]", "limit of 200000 values"
    ),
    "--set aliases": Case("scenario", "s.yaml", lambda: ROAD, "limit of 200000 values", (f"a={_laughs()}",)),
    "--set nesting": Case("scenario", "s.yaml", lambda: ROAD, "limit of 30 levels", ("a." * 5000 + "a=1",)),
    "--set size": Case("scenario", "s.yaml", lambda: ROAD, "limit of 100000 characters", ("a=" + "x" * 100_000,)),
    "vehicle count": Case("scenario", "s.yaml", lambda: ROAD + "traffic: {count: 20001}", "equal to 20000"),
    "listed vehicles": Case(
        "scenario", "s.yaml", lambda: ROAD + f"vehicles: [{'{name: a},' * 20_001}]", "limit is 20000"
    ),
    "inflow × duration": Case(
        "scenario", "s.yaml", lambda: ROAD + "duration: 1e6\ntraffic: {inflow: 1e5}", "the limit is 20000"
    ),
    "trace rows": Case(
        "scenario", "s.yaml", lambda: "road: {length: 1e6}\nduration: 1e6\ntraffic: {count: 20000}", "trace would have"
    ),
    "pipe": Case("trace", "t.csv", lambda: None, "a pipe or a device"),
    "CSV size": Case("trace", "t.csv", lambda: b"1" * 50_000_001, "limit of 50 MB"),
    "CSV packed": Case("trace", "t.csv", lambda: gzip.compress(b"1" * 10**6) * 5000, "limit of 50 MB"),
    "CSV rows": Case("trace", "t.csv", lambda: "time,speed\n" + "0,1\r\n" * 9_000_000, "limit of 1000000 rows"),
    "CSV line": Case("trace", "t.csv", lambda: "0,1\n" * 999_000 + "," * 40_000_000, "limit of 20000 characters"),
    "road rows": Case("road", "r.csv", lambda: "x,y\n" + "0,1\n" * 201_000, "limit of 200000 rows"),
    "GPX points": Case("road", "r.gpx", lambda: '<trkpt lat="1" lon="1"/>' * 200_001, "limit of 200000 trkpt"),
    "GPX entities": Case("road", "r.gpx", _entities, "may define entities"),
    "GPX nesting": Case("road", "r.gpx", _deep_xml, "limit of 30 levels"),
    "GeoJSON nesting": Case("road", "r.geojson", lambda: "[" + "1," * 2_700_000 + "[" * 9999, "limit of 30 levels"),
    "GeoJSON values": Case("road", "r.geojson", lambda: "[" + "1," * 24_000_000, "limit of 3000000 values"),
    "GeoJSON points": Case(
        "road",
        "r.geojson",
        lambda: f'{{"type":"LineString","coordinates":[{"[1.5,2]," * 990_000}[1,2]]}}',
        "200000 points",
    ),
    "CommonRoad entities": Case("road", "r.xml", _entities, "may define entities"),
    "CommonRoad vehicles": Case("road", "r.xml", lambda: '<dynamicObstacle id="1"/>' * 20_001, "limit of 20000"),
    "CommonRoad tags": Case("road", "r.xml", lambda: "<a/>" * 12_000_000, "limit of 1000000 tags"),
    "SUMO entities": Case("network", "a.net.xml", _entities, "may define entities"),
    "SUMO nesting": Case("network", "a.net.xml", _deep_xml, "limit of 30 levels"),
    "law's table": Case("law", "l.npz", lambda: _law("policy.npy"), "limit of 700 MB"),
    "law's problem": Case("law", "l.npz", lambda: _law("problem.npy"), "limit of 0.01 MB"),
    "learned timing": Case("timing", "t.json", lambda: '{"format":1,"signals":' + "[" * 9999, "limit of 30 levels"),
    "bag's chunk": Case("bag", "b.mcap", _mcap, "limit of 200 MB"),
}
