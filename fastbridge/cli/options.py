"""The commands' options."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

import fastbridge as fb
from fastbridge.cli.values import LAWS, number

WALKS = {"bridge": "Bridge", "excursion": "Excursion", "meander": "Meander", "walk": "Walk"}
PLACES = {
    "start": "the first position (default 0)",
    "end": "a bridge's last position (default 0)",
    "lower": "a wall below a bridge or walk",
    "upper": "a wall above a bridge or walk",
}
_NUMBERS = *PLACES, "n", "size", "seed", "rng", "first", "keep"


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: object, **keywords: object) -> None:
        # With abbreviations, any new option could break a script.
        super().__init__(*arguments, allow_abbrev=False, **keywords)  # type: ignore[arg-type, misc]

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _add_walk(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("walk", type=str.lower, choices=WALKS)
    laws = f"{', '.join(LAWS)} or a SciPy name, with arguments as in student:3,scale=2"
    add("--jumps", required=True, metavar="LAW", help=laws)
    add("-n", "--n", required=True, type=number, help="the number of jumps")
    for name, meaning in PLACES.items():
        add(f"--{name}", type=number, metavar="X", help=meaning)
    add("--method", type=str.lower, default="auto", help="auto (default) or ars")
    add("--size", required=True, type=number, help="the number of walkers, such as 1e6")
    add("--seed", "--rng", type=number, help="an integer that repeats the run")
    add("--first", type=number, default=0, help="the index of the first walker (default 0)")
    add("--progress", action=argparse.BooleanOptionalAction, help="force the bar on or off")


def _add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", metavar="FILE", help="save the summary as this .npz file")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--plot", metavar="FILE", help="draw the distributions in this picture")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="fastbridge", description="Exact sampling of constrained random walks.")
    parser.add_argument("--version", action="version", version=f"fastbridge {fb.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    sample = commands.add_parser("sample", help="write paths as NPY or CSV")
    _add_walk(sample)
    add = sample.add_argument
    add("-o", "--out", required=True, metavar="FILE", help="a .npy or .csv file, or - to print CSV")
    add("--format", type=str.lower, choices=("npy", "csv"), help="whatever the name of FILE")

    stats = commands.add_parser("stats", help="summarise observables, keeping no path")
    _add_walk(stats)
    add = stats.add_argument
    examples = "such as max,area,position:50,first_passage:3 (default max)"
    add("--of", "--observables", action="append", help=examples)
    add("--bins", action="append", default=[], metavar="NAME=LOW:HIGH:COUNT", help="fixed bins")
    add("--keep", type=number, default=10, help="how many extreme walkers to record (default 10)")
    add("--checkpoint", metavar="FILE", help="save progress here, and resume from it")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    _add_report(stats)

    merge = commands.add_parser("merge", help="combine saved summaries")
    merge.add_argument("files", nargs="+", metavar="FILE")
    _add_report(merge)
    return parser.parse_args(_attach_negatives(arguments))


def _attach_negatives(arguments: Sequence[str]) -> list[str]:
    """argparse takes -1e3 and -inf for options, unless they are attached with an equals sign."""
    joined: list[str] = []
    for argument in arguments:
        follows_number = joined and joined[-1].lstrip("-") in _NUMBERS
        if follows_number and re.match(r"-([\d.]|inf|nan)", argument, re.IGNORECASE):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
