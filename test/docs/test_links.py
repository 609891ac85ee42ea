"""What the manual links to, and the code that it names, exists."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)\s]+)\)")
# Folders that a command makes, or that belong to somebody else.
NOT_IN_THE_REPOSITORY = {"bag/", "logs/", "_undamaged/", "keystore/enclaves/", "keystore/private/"}


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(folder, link, itself=None):
    name, _, anchor = link.partition("#")
    target = folder / name if name else itself
    return target.exists() and (not anchor or anchor in anchors(target))


def code_paths(page):
    """Python files and folders in backticks, paths from the repository's root anywhere, and `python -m` modules."""
    text = page.read_text(encoding="utf-8")
    yield from set(re.findall(r"`(\w[\w/.]*(?:\.py|/))`", prose(page))) - NOT_IN_THE_REPOSITORY
    yield from re.findall(r"(?<![\w/.])(?:config|examples|scripts|test)/[\w/.-]*\w", text)
    yield from (name.replace(".", "/") + ".py" for name in re.findall(r"python -m (\w+\.[a-z0-9_.]+)\b", text))


def is_code(name):
    if "/" not in name:
        return any(any((ROOT / folder).rglob(name)) for folder in ("av_planning", "launch"))
    return (ROOT / name).exists() or (ROOT / "av_planning" / name).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_anchors_and_code_paths_exist(page):
    assert [link for link in LINK.findall(prose(page)) if not leads_somewhere(page.parent, link, page)] == []
    assert [name for name in code_paths(page) if not is_code(name)] == []


def test_the_readme_links_to_every_page_and_each_image_is_shown_once():
    assert set(PAGES[1:]) <= {ROOT / link.partition("#")[0] for link in LINK.findall(prose(PAGES[0]))}
    shown = [Path(link).name for page in PAGES for link in LINK.findall(prose(page)) if link.endswith((".png", ".svg"))]
    assert sorted(shown) == sorted(file.name for file in (ROOT / "docs" / "images").glob("*.[ps][nv]g"))


def test_the_pages_that_the_code_names_exist():
    files = [
        file
        for folder in ("av_planning", "benchmarks", "config", "examples", "launch")
        for pattern in ("*.py", "*.yaml", "*.xml")
        for file in (ROOT / folder).rglob(pattern)
    ]
    named = {link for file in files for link in re.findall(r"docs/[\w/-]+\.md(?:#[\w-]+)?", file.read_text("utf-8"))}
    assert named
    assert [link for link in named if not leads_somewhere(ROOT, link)] == []
