"""The first tutorial's commands print what it shows."""

import re
from pathlib import Path

import pytest

from test.support import cli

PAGE = (Path(__file__).parents[2] / "docs" / "tutorials" / "first_steps.md").read_text(encoding="utf-8")
SHOWN = re.findall(r"```sh\nav-planning (.*)\n```\n\n```\n([^`]*)```", PAGE)


def rows(table):
    """By vehicle: distance, speed, fuel and stops."""
    found = re.findall(r"^ (\w+) +(?:human|automated) (.*)", table, re.MULTILINE)
    return {name: [float(number) for number in numbers.split()] for name, numbers in found}


@pytest.mark.parametrize("step", range(3))
def test_a_command_prints_about_what_is_shown(tmp_path, step):
    command, shown = SHOWN[step]
    (tmp_path / "my_street.yaml").write_text(re.search(r"```yaml\n([^`]*)```", PAGE)[1])
    printed = cli(*command.split(), cwd=tmp_path).stdout
    assert shown.splitlines()[-1] in printed
    assert rows(printed) == {name: pytest.approx(row, rel=0.03) for name, row in rows(shown).items()} != {}
