"""Released messages keep exactly their fields and constants, so that old bags play and built programs connect."""

import pytest

from test.compatibility.release import CHECKOUT, RELEASE, STORED

NAMES = sorted(path.stem for path in (RELEASE / "msg").iterdir())


def declarations(folder, name):
    lines = (folder / "msg" / f"{name}.msg").read_text(encoding="utf-8").splitlines()
    return [words for line in lines if (words := line.partition("#")[0].replace("=", " = ").split())]


def fields(folder, name):
    return [words for words in declarations(folder, name) if "=" not in words]


def constants(folder, name):
    return {words[1]: (words[0], int(words[3])) for words in declarations(folder, name) if "=" in words}


@pytest.mark.parametrize("name", NAMES)
def test_a_definition_keeps_its_fields_and_constants(name):
    assert fields(CHECKOUT, name) == fields(RELEASE, name)
    assert constants(CHECKOUT, name) == constants(RELEASE, name)


def test_the_built_messages_are_those():
    messages = pytest.importorskip("av_planning.msg")
    for name in NAMES:
        kind = getattr(messages, name)
        assert list(kind.get_fields_and_field_types()) == [words[1] for words in fields(RELEASE, name)]
        assert all(getattr(kind, constant) == value for constant, (_, value) in constants(RELEASE, name).items())


def test_the_stored_bag_plays():
    messages = pytest.importorskip("av_planning.msg")
    from rclpy.serialization import deserialize_message
    from rosbags.highlevel import AnyReader

    compared = set()
    with AnyReader([STORED / "run" / "bag"]) as bag:
        for connection, _, data in bag.messages():
            package, _, name = connection.msgtype.split("/")
            if package == "av_planning":
                recorded = bag.deserialize(data, connection.msgtype)  # by the definition in the bag
                played = deserialize_message(bytes(data), getattr(messages, name))
                for kind, field, *_ in fields(RELEASE, name):
                    if "/" not in kind:
                        old, new = getattr(recorded, field), getattr(played, field)
                        old, new = (list(old), list(new)) if "[" in kind else (old, new)
                        assert new == pytest.approx(old, nan_ok=True)
                compared.add(name)
    assert compared >= {"VehicleState", "Command", "Objects", "Trajectory", "SignalTiming"}
