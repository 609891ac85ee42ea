import json

import pytest
import yaml
from typer.testing import CliRunner

from av_planning.cli.main import app
from av_planning.core.errors import InputError
from av_planning.formats.text.files import shipped_folder


def layout(*arguments):
    return CliRunner().invoke(app, ["layout", *arguments], catch_exceptions=False).stdout


def test_by_default_foxglove_gets_the_shipped_file():
    assert json.loads(layout("foxglove")) == json.loads(
        shipped_folder("config", "foxglove", "vehicle.json").read_text()
    )


@pytest.mark.parametrize(("namespace", "prefix"), [("/fleet/r2/", "fleet/r2/"), ("", "")])
def test_both_are_fitted_to_a_namespace_and_a_size(namespace, prefix):
    texts = [
        layout(each, "--namespace", namespace, "--length", "0.225", "--frame", "world") for each in ("rviz", "foxglove")
    ]
    assert not any("ego" in text for text in texts)
    rviz, scene = yaml.safe_load(texts[0])["Visualization Manager"], json.loads(texts[1])["configById"]["3D!drive"]
    assert {each["Topic"]["Value"] for each in rviz["Displays"]} == set(scene["topics"]) >= {f"/{prefix}markers"}
    assert rviz["Views"]["Current"]["Target Frame"] == scene["followTf"] == f"{prefix}view"
    assert (rviz["Views"]["Current"]["Scale"], scene["cameraState"]["distance"]) == (200, 4.5)
    assert rviz["Global Options"]["Fixed Frame"] == "world"


@pytest.mark.parametrize("option", ["--namespace=2cv", "--length=0", "--length=nan", "--frame="])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=option.partition("=")[0]):
        layout("rviz", option)
