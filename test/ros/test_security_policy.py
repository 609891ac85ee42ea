"""The shipped SROS2 policy keeps up with the topics. No test runs the middleware with it."""

from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from xml.etree import ElementTree

from av_planning.components.planners.siren import SirenBeacon
from av_planning.formats.text.files import shipped_folder
from av_planning.messages.topics import SIGNAL_TIMING, Link
from av_planning.ros.launch.graph import topic_name
from av_planning.stations.stack import ROADSIDE, VEHICLE


def may_publish(enclave, name):
    policy = ElementTree.parse(shipped_folder("config", "security", "policy.xml"))
    profile = policy.find(f"enclaves/enclave[@path='{enclave}']/profiles/profile")
    allowed = profile.findall("topics[@publish='ALLOW']/topic")
    return any(fnmatchcase(name, str(PurePosixPath(profile.get("ns"), each.text))) for each in allowed)


def radio_topics(kinds):
    return {topic_name(topic, True, False) for kind in kinds for topic in kind.publishes if topic.link is Link.RADIO}


def test_a_station_may_send_its_own_radio_topics_and_no_others():
    own = {
        "/ego": radio_topics(set(VEHICLE) - {SirenBeacon}),
        "/roadside": radio_topics(ROADSIDE) | {topic_name(SIGNAL_TIMING, True, False)},
    }
    every = own["/roadside"] | radio_topics(VEHICLE)
    for enclave, topics in own.items():
        assert {name for name in every if may_publish(enclave, name)} == topics


def test_a_vehicle_may_ask_at_a_named_junction_and_nobody_else_may_grant_there():
    assert may_publish("/ego", "/v2x/east/crossing_request") and may_publish("/ego", "/v2x/east/crossing_exit")
    assert not any(may_publish(enclave, "/v2x/east/crossing_sequence") for enclave in ("/ego", "/roadside"))


def test_only_the_vehicle_itself_may_command_it():
    assert may_publish("/ego", "/ego/cmd_vel")
    assert not may_publish("/roadside", "/ego/cmd_vel") and not may_publish("/ego", "/other/cmd_vel")
