"""Tails saved in every format still load, and answer as they did."""

import json
from pathlib import Path

import pytest
from data import make_tail as made
from numpy.testing import assert_allclose

import fastbridge as fb
from fastbridge.rare.storage import VERSION

DATA = Path(made.__file__).parent


@pytest.mark.parametrize("method", ["exact", "splitting"])
@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_saved_tail(version, method, tmp_path):
    facts = json.loads((DATA / f"tail-v{version}.json").read_text())[method]
    saved = fb.Tail.load(DATA / f"tail-v{version}-{method}.npz")
    saved.save(tmp_path / "again")
    for tail in (saved, fb.Tail.load(tmp_path / "again")):
        assert tail.method == method
        for name, found in made.answers(tail, facts["x"]).items():
            assert_allclose(found, facts[name], 1e-12)
        x = facts["x"][3]
        paths = tail.paths(x, 5)
        assert len(paths) == 5
        assert (paths.min(axis=1) < x if method == "exact" else paths.sum(axis=1) > x).all()
