"""Rough, skip-free and ticked laws, against dynamic programming over all sites."""

from dataclasses import replace

import numpy as np

import fastbridge as fb
from sweep.cases import Case, innovations_p, pick
from sweep.integer_laws import backward, levels_of, request_for

_STEPS = 150_000
_MOST_TERMS = 3e7


def _values(kind, rng):
    if kind == "skip-free":
        rises = rng.choice(np.arange(1, pick(rng, [4, 9, 120])), rng.integers(1, 4), replace=False)
        return np.array([-1, *[0] * rng.integers(2), *rises]) * pick(rng, [1, -1, 2, -3])
    if rng.random() < 0.4:  # A comb.
        return np.array([0, pick(rng, [1, 2, -1]), *rng.integers(-300, 300, rng.integers(1, 3))])
    return np.rint(pick(rng, [5, 40]) * rng.standard_t(3, pick(rng, [6, 25, 80]))).astype(int)


def _request(kind, rng):
    """A walk in whole ticks, its jumps, and their log-probabilities."""
    values = np.unique(_values(kind, rng))
    weights = rng.dirichlet(np.full(len(values), pick(rng, [0.3, 5]))) + 1e-9
    logs = np.log(weights / weights.sum())
    request = request_for(rng, fb.Discrete(values, weights), "", values, logs)
    if kind == "skip-free":
        walls = {"lower": None, "upper": None} | {pick(rng, ["lower", "upper"]): request.start}
        return replace(request, end=request.start, method="auto", **walls), values, logs
    return replace(request, method=pick(rng, ["auto", "dense", "dense"])), values, logs


def _in_ticks(request, values, tick, origin):
    """The same walk, on another grid."""
    given = {name: getattr(request, name) for name in ("start", "end", "lower", "upper")}
    moved = {name: origin + tick * site for name, site in given.items() if site is not None}
    law = fb.Discrete(values * tick, request.jumps.weights, tick=tick)
    return replace(request, jumps=law, **moved)


def case(number, rng):
    kind = ("rough", "skip-free", "ticked")[number % 3]
    while True:
        request, values, logs = _request(kind, rng)
        if request.n**2 * np.ptp(np.append(values, 0)) * len(values) > _MOST_TERMS:
            continue
        least, future = backward(request, values, logs)
        if future[0, request.start - least] > -np.inf:
            break
    tick, origin = pick(rng, [0.01, 0.25, 1 / 3, 1e-5]), pick(rng, [0, 100.003, rng.normal()])
    asked = _in_ticks(request, values, tick, origin) if kind == "ticked" else request

    def examine(rng, effort):
        paths = asked.sample(effort * _STEPS // request.n, rng)
        if kind == "ticked":
            sites = (paths - origin) / tick
            paths = np.rint(sites).astype(int)
            assert np.abs(sites - paths).max() < 1e-6
        return innovations_p(levels_of(paths, values, logs, least, future, rng)[:, : request.last])

    return Case(str(asked), examine)
