"""A kept centre line is the fitted one to the bit, and nothing that befalls the cache does harm."""

import numpy as np
import pytest

from av_planning.core import disk_cache
from av_planning.map import road_cache
from av_planning.map.fitting.road_fit import fit_road
from av_planning.map.road_cache import cached_fit

ANGLES = np.linspace(0.0, 5.5, 40)
POINTS = 50.0 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


@pytest.fixture
def fit(monkeypatch, tmp_path):
    def counted(*arguments):
        counted.calls += 1
        return fit_road(*arguments)

    counted.calls = 0
    monkeypatch.setattr(disk_cache, "folders", lambda: [tmp_path / "cache"])
    return counted


def assert_as_fitted(fit, *arguments):
    (line, *figures), (fitted, *expected) = cached_fit(fit, *arguments), fit_road(*arguments)
    assert np.array_equal(line.samples, fitted.samples) and line[1:] == fitted[1:] and figures == expected
    assert line.samples.flags.writeable and line.samples.flags.c_contiguous  # or numba would compile for another type


def test_a_road_is_fitted_once(fit):
    for _ in range(3):
        assert_as_fitted(fit, POINTS, True, None)
    assert fit.calls == 1


def test_roads_that_share_a_slot_are_never_taken_for_each_other(fit, monkeypatch, tmp_path):
    monkeypatch.setattr(road_cache, "SLOTS", 1)
    for arguments in ((POINTS, True, None), (POINTS, False, None), (POINTS, False, 0.5), (POINTS + 1e-9, False, 0.5)):
        assert_as_fitted(fit, *arguments)
    assert fit.calls == 4 and len(list((tmp_path / "cache").iterdir())) == 1


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-32], lambda data: data[:-8] + bytes(8)])
def test_a_damaged_entry_is_made_again(fit, tmp_path, damage):
    assert_as_fitted(fit, POINTS, True, None)
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert_as_fitted(fit, POINTS, True, None)
    assert fit.calls == 2


def test_a_cache_that_cannot_be_written_is_done_without(fit, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder would be")
    assert_as_fitted(fit, POINTS, True, None)
