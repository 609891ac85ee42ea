"""Route files are read as SUMO reads them."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.core.errors import InputError
from av_planning.formats.maps.sumo_demand import CLASSES, read_demand
from av_planning.simulation.world.sumo_support import netconvert
from test.support import data_file

WAY = 'from="a" to="b"'


def read(folder, body, begin=0.0, end=1000.0, seed=0, at_most=20_000):
    (folder / "demand.rou.xml").write_text(f"<routes>\n{body}\n</routes>")
    return read_demand(folder / "demand.rou.xml", begin, end, seed, at_most)


@pytest.fixture
def sumo(tmp_path):
    """Started on the file that was read, with two edges that are open to all."""
    sumo = pytest.importorskip("libsumo")
    nodes = "".join(f'<node id="n{at}" x="{200 * at}" y="0"/>' for at in range(3))
    edges = '<edge id="a" from="n0" to="n1" numLanes="8"/><edge id="b" from="n1" to="n2" numLanes="8"/>'
    (tmp_path / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (tmp_path / "e.xml").write_text(f"<edges>{edges}</edges>")
    netconvert("-n", tmp_path / "n.xml", "-e", tmp_path / "e.xml", "-o", tmp_path / "net.xml")

    def start(*options):
        files = "-n", str(tmp_path / "net.xml"), "-r", str(tmp_path / "demand.rou.xml")
        sumo.start(["sumo", *files, "--no-step-log", "--no-warnings", "--xml-validation", "never", *options])
        return sumo

    yield start
    sumo.close()


def test_vehicles_trips_and_flows_set_off_when_sumo_has_them_set_off(tmp_path, sumo):
    body = f"""
        <vType id="DEFAULT_VEHTYPE" length="4"/><vType id="long" vClass="bus" length="15"/>
        <route id="through" edges="a b"/>
        <flow id="hourly" {WAY} begin="0" end="200" vehsPerHour="100" departLane="0"/>
        <flow id="counted" route="through" begin="10" end="170" number="4" type="long" departLane="1"/>
        <vehicle id="early" depart="5" route="through"/>
        <flow id="capped" {WAY} begin="0:01:00" period="25" number="3" departLane="2"/>
        <trip id="trip" {WAY} depart="0:0:01:10" departLane="3"/>
        <vehicle id="nested" depart="80" departLane="4"><route edges="b"/></vehicle>
        <interval begin="100" end="130"><flow id="inner" {WAY} period="12" departLane="5"/></interval>
        <trip id="late" {WAY} depart="400"/>"""
    trips, theirs = read(tmp_path, body, begin=30.0, end=300.0).trips, {}
    simulator = sumo("--begin", "30", "--route-steps", "0")
    while (now := simulator.simulation.getTime()) < 300:
        simulator.simulationStep()
        for name in simulator.simulation.getDepartedIDList():
            theirs[name.partition(".")[0], now] = simulator.vehicle.getLength(name), simulator.vehicle.getRoute(name)
    assert len(theirs) == 16
    assert {(each.id.partition(".")[0], each.depart): (each.type.length, each.edges) for each in trips} == theirs


def test_the_classes_have_sumos_sizes(tmp_path, sumo):
    types = "".join(f'<vType id="{name}" vClass="{name}"/>' for name in CLASSES)
    trips = "".join(f'<trip id="{name}" type="{name}" depart="0" {WAY}/>' for name in CLASSES)
    demand, theirs = read(tmp_path, types + trips), sumo().vehicletype
    for kind in (trip.type for trip in demand.trips):
        sizes = (get(kind.id) for get in (theirs.getLength, theirs.getWidth, theirs.getMaxSpeed, theirs.getAccel))
        assert (kind.length, kind.width, kind.max_speed, kind.accel) == pytest.approx(tuple(sizes), abs=0.01), kind.id


@pytest.mark.parametrize("rate", ['probability="0.2"', 'period="exp(0.2)"'])
def test_random_flows_and_distributions_have_their_means(tmp_path, rate):
    body = f"""
        <vTypeDistribution id="mix"><vType id="x" probability="3"/><vType id="y" probability="1"/></vTypeDistribution>
        <route id="one" edges="a"/><route id="two" edges="b"/>
        <routeDistribution id="ways"><route refId="one" probability="9"/><route refId="two"/></routeDistribution>
        <flow id="f" type="mix" route="ways" {rate}/>"""
    trips = read(tmp_path, body, end=10_000.0).trips
    assert len(trips) == pytest.approx(2000, rel=0.07)
    assert Counter(each.type.id for each in trips)["x"] / len(trips) == pytest.approx(0.75, abs=0.03)
    assert Counter(each.edges for each in trips)["a",] / len(trips) == pytest.approx(0.9, abs=0.03)
    other_seed = read(tmp_path, body, seed=1).trips
    assert [each.depart for each in other_seed[:9]] != [each.depart for each in trips[:9]]


@settings(max_examples=25)
@given(
    rate=st.sampled_from(['period="7.3"', 'probability="0.3"', 'period="exp(0.5)"', 'number="40" end="300"']),
    begin=st.floats(0, 200),
    length=st.floats(1, 300),
    seed=st.integers(0, 99),
)
def test_a_longer_run_begins_with_the_same_vehicles(tmp_path, rate, begin, length, seed):
    body = f'<vType id="x"/><vType id="y"/><vTypeDistribution id="mix" vTypes="x y"/><flow id="f" type="mix" {WAY}'
    short, long = (
        [(trip.id, trip.depart, trip.type.id) for trip in read(tmp_path, f'{body} begin="50" {rate}/>', *span).trips]
        for span in ((begin, begin + length, seed), (begin, 900.0, seed))
    )
    assert short == [each for each in long if each[1] < begin + length - 1e-6]
    assert all(depart >= max(begin, 50) - 1e-6 for _, depart, _ in long)


def test_what_is_left_out_is_counted(tmp_path):
    body = f"""
        <vType id="bike" vClass="bicycle"/>
        <trip id="car" {WAY} via="c d" depart="1" departLane="random" departPos="-5" line="7"><stop edge="c"/></trip>
        <flow id="bikes" type="bike" {WAY} number="3" end="9"/>
        <vehicle id="taxi" depart="triggered"><route edges="a"/></vehicle>
        <person id="p" depart="0"/>"""
    demand = read(tmp_path, body)
    assert [(each.edges, each.is_route, each.position) for each in demand.trips] == [(("a", "c", "d", "b"), False, -5)]
    assert demand.ignored == {
        'departLane="random"': 1,
        "'line'": 1,
        "<stop>": 1,
        "vehicles of vClass bicycle": 3,
        "vehicles that wait for a passenger or a load": 1,
        "<person>": 1,
    }


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<trip id="t" depart="0" from="a"/>', ":2: trip 't': it has no 'to'"),
        (f'<trip id="t" depart="nan" {WAY}/>', "'depart' is 'nan', and must be a number of 0 or more"),
        (f'<trip id="t" depart="1:30" {WAY}/>', "'depart' is '1:30'"),
        (f'<trip id="t" depart="0" type="x" {WAY}/>', "the file has no vType 'x'"),
        ('<vehicle id="v" depart="0" route="r"/>', "the file has no route 'r'"),
        ('<vehicle id="v" depart="0"/>', "vehicle 'v': it has no route"),
        ('<trip id="t" depart="0" fromTaz="1" toTaz="2"/>', "'fromTaz' is not read; .* duarouter"),
        (f'<trip id="t" depart="0" {WAY}/>\n<trip id="t" depart="1" {WAY}/>', ":3: .*another vehicle has that id"),
        (f'<trip id="a,b" depart="0" {WAY}/>', "no space or any of"),
        (f'<flow id="f" {WAY}/>', "give 'number' or one of"),
        (f'<flow id="f" period="0" {WAY}/>', "must be a number above 0"),
        (f'<flow id="f" probability="2" {WAY}/>', "the most is 1"),
        (f'<flow id="f" begin="9" end="1" period="1" {WAY}/>', "ends before it begins"),
        (f'<flow id="f" period="1e-8" {WAY}/>', "over 20000 vehicles"),
        (f'<flow id="f" begin="0" end="0" number="1e11" {WAY}/>', "over 20000 vehicles"),
        ('<vType id="x" length="300"/>', "'length' is 300, and the limit is 30 m"),
        ('<vType id="x" vClass="lorry"/>', "'vClass' is 'lorry'; use one of passenger"),
        ('<routeDistribution id="r"/>', "it has no routes"),
        (f'<vTypeDistribution id="x"/><trip id="t" type="x" depart="0" {WAY}/>', "nothing with a probability"),
        ('<person id="p"/>', "no vehicle, trip or flow; ignored: <person>"),
        ("<trip", "bad XML"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, body)


def test_the_real_demand_is_read_whole_and_a_network_is_no_demand():
    demand = read_demand(data_file("junction", "ingolstadt7.rou.xml"), 0.0, 1e6, 0, 20_000)
    assert Counter(trip.type.length for trip in demand.trips) == {5.0: 2993, 12.0: 38}
    assert not demand.ignored
    with pytest.raises(InputError, match="not a SUMO route file: it begins with <net>"):
        read_demand(data_file("junction", "ingolstadt1.net.xml"), 0.0, 1e6, 0, 20_000)
