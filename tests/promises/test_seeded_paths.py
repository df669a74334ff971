"""A seed gives the same paths for as long as the version stays the same."""

import numpy as np
import pytest
from data import record_paths
from data.record_paths import RECORD, WALKS, draw

from fastbridge.planning.parts import LEGS, NAMES

ADVICE = "raise the version if it has been released, and run tests/data/record_paths.py"


def agree(paths, recorded):
    """Another platform may move the last bits, and so flip the odd walker's rejection."""
    return np.sum(~np.isclose(paths, recorded, 1e-5, 1e-5).all(axis=1)) <= 1


@pytest.mark.parametrize("name", WALKS)
def test_paths_are_those_recorded_for_this_version(name):
    assert RECORD.exists(), "this version has no record: run tests/data/record_paths.py"
    with np.load(RECORD) as record:
        same = agree(draw(WALKS[name]()), record[name])
    assert same, f"seeded paths have changed: {ADVICE}"


def test_every_method_is_recorded():
    assert {make().method for make in WALKS.values()} == {*NAMES, LEGS} - {"auto"}


def test_a_change_shows_and_rounding_does_not():
    paths = draw(WALKS["gaussian walk"]())
    assert agree(np.vstack([-paths[:1], paths[1:] * (1 + 1e-6)]), paths)
    assert not agree(np.vstack([-paths[:2], paths[2:]]), paths)
    assert not agree(paths * (1 + 1e-4), paths)


def test_a_record_is_never_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(record_paths, "RECORD", tmp_path / "record.npz")
    record_paths.RECORD.write_bytes(b"earlier")
    with pytest.raises(SystemExit, match="exists"):
        record_paths.main()
    assert record_paths.RECORD.read_bytes() == b"earlier"
