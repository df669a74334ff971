"""The command `fastbridge tail`."""

import json
import os

import pytest

import fastbridge as fb
from fastbridge.cli import main

WORDS = "tail bridge --jumps gaussian -n 12 --down-to 1e-8 --seed 5"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def expected(observable, **options):
    return fb.Bridge(fb.Gaussian(), 12).tail(observable, down_to=1e-8, rng=5, **options)


@pytest.mark.parametrize(
    ("words", "observable", "options"),
    [
        ("", "max", {}),
        ("--of position:3 --side LOWER", fb.Position(3), {"side": "lower"}),
        ("--of Area --error 0.3", "area", {"error": 0.3}),
        ("--method splitting", "max", {"method": "splitting"}),
    ],
    ids=["default", "lower", "area", "method"],
)
def test_it_prints_saves_and_draws_the_tail_of_the_library(words, observable, options, capsys):
    assert main(f"{WORDS} {words} -o tail.npz --plot tail.png".split()) == 0
    tail = expected(observable, **options)
    assert capsys.readouterr().out == f"{tail}\n" == f"{fb.Tail.load('tail.npz')}\n"
    assert sorted(os.listdir()) == ["tail.npz", "tail.png"]


def test_json_has_a_row_for_each_power_of_ten(capsys):
    assert main(f"{WORDS} --of area --json".split()) == 0
    found, tail = json.loads(capsys.readouterr().out), expected("area")
    assert (found["method"], found["seed"], found["warning"]) == ("splitting", 5, None)
    chances = [row["probability"] for row in found["tail"]]
    assert chances == pytest.approx([0.5, *(10.0**-power for power in range(1, 9))], 1e-9, 0)
    for row in found["tail"]:
        assert row["probability"] == tail.probability(row["level"])
        assert row["relative_error"] == tail.relative_error(row["level"])


def test_a_warning_is_said_and_kept(capsys):
    assert main(f"{WORDS} --of area --error 1e-5 --seconds 0.01 --json".split()) == 0
    printed = capsys.readouterr()
    assert printed.err == f"fastbridge: warning: {json.loads(printed.out)['warning']}\n"


def test_a_scheduler_gives_the_same_tail(capsys):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=1, protocol="tcp", **options) as cluster:
        assert main(f"{WORDS} --of area --scheduler {cluster.scheduler_address}".split()) == 0
        assert cluster.workers[0].state.executed_count
    assert capsys.readouterr().out == f"{expected('area')}\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--of max,min", "one observable"),
        ("--down-to 30", "such as 1e-30"),
        ("--down-to -1e-30", "such as 1e-30"),
        ("--error 5", "0.05 for 5 %"),
        ("--seconds 0", "seconds"),
        ("--method quick", "--method must be"),
        ("--of area --method exact", "area"),
        ("-o missing/tail.npz", "missing"),
    ],
)
def test_mistakes_are_one_line(words, message, capsys):
    assert main(f"{WORDS} {words}".split()) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n"), os.listdir()) == ("", 1, [])
    assert message in printed.err
