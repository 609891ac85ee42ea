"""What `--grid` and `--seeds` say."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from yaml import SafeLoader, YAMLError, events, parse

from av_planning.core.errors import InputError

MAX_RUNS = 100_000
NUMBER = r"\s*(-?\d{0,15}\.?\d{1,15})\s*"


def parse_grid(assignments: Sequence[str], overrides: Sequence[str] = ()) -> dict[str, list[str]]:
    """Each dotted key's values, as they were typed."""
    grid: dict[str, list[str]] = {}
    fixed = {override.partition("=")[0].strip() for override in overrides}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        place = f"--grid {assignment:.80}"
        values = _steps(text, place) or _listed(text, place)
        for fault, cause in (
            (not key or not values, "expected KEY=A,B,C or KEY=FIRST:LAST:STEP"),
            (key == "seed", "seeds are given with --seeds"),
            (key in grid, "the key is in the grid already"),
            (key in fixed, "--set gives this key too"),
            (len(set(values)) < len(values), "a value is given twice"),
        ):
            if fault:
                raise InputError(f"{place}: {cause}")
        grid[key] = values
    return grid


def parse_seeds(text: str) -> int | list[int]:
    """A count, or the very seeds."""
    place = f"--seeds {text:.80}"
    if re.fullmatch(r"\s*\d{1,18}\s*", text) and int(text):
        return int(text)
    parts = [re.fullmatch(r"\s*(\d{1,18})\s*(?:-\s*(\d{1,18})\s*)?", part) for part in text.split(",")]
    spans = [range(int(part[1]), int(part[2] or part[1]) + 1) if part else range(0) for part in parts]
    if not all(spans) or text.strip().isdecimal():
        raise InputError(f"{place}: expected a count such as 10, or seeds such as 1-5 or 3,7,20-24")
    check_size(sum(map(len, spans)), place)
    seeds = Counter(seed for span in spans for seed in span)
    if seeds.total() > len(seeds):
        raise InputError(f"{place}: seed {seeds.most_common(1)[0][0]} is given twice")
    return list(seeds)


def check_size(runs: int, place: str) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"{place}: {runs} runs are past the limit of {MAX_RUNS}")


def _steps(text: str, place: str) -> list[str]:
    if not re.fullmatch(f"{NUMBER}(:{NUMBER})+", text):
        return []
    first, last, *rest = map(Decimal, text.split(":"))
    if len(rest) != 1 or not rest[0] or (last - first) / rest[0] < 0:
        raise InputError(f"{place}: expected FIRST:LAST:STEP, with a step that leads from the first to the last")
    count = int((last - first) / rest[0]) + 1
    check_size(count, place)
    return [f"{(first + index * rest[0]).normalize():f}" for index in range(count)]


def _listed(text: str, place: str) -> list[str]:
    """As YAML reads them, so that a comma inside brackets or quotes belongs to its value."""
    text, values, starts = f"[{text}]", [], []
    try:
        for event in parse(text, SafeLoader):
            if isinstance(event, events.NodeEvent):
                starts.append(event.start_mark.index)
            if isinstance(event, events.ScalarEvent | events.AliasEvent | events.CollectionEndEvent):
                start = starts.pop()
                if len(starts) == 1:
                    values.append(text[start : event.end_mark.index])
    except YAMLError:
        raise InputError(f"{place}: expected values with commas between them, and brackets and quotes closed") from None
    return values
