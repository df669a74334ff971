"""The rotation of a continuous bridge to its lowest point, for one long path that is stored."""

import numpy as np

from fastbridge.numerics.tiles import Array, Stage
from fastbridge.samplers import rotation


def rotate(n: int, side: float) -> Stage:
    stage = rotation.rotate(n, side)
    return stage._replace(setup=StoredRotation(*stage.setup))


class StoredRotation(rotation.Rotation):
    def on_path(self, path: Array) -> None:
        start, cycle = path[0], path[:-1]
        place = int(cycle.argmin() if self.side > 0 else cycle.argmax())
        lowest, turn = cycle[place], len(cycle) - place
        # Only the shorter part is copied aside: NumPy slides a vector over itself in place.
        if place < turn:
            aside = cycle[:place].copy()
            cycle[:turn], cycle[turn:] = cycle[place:], aside
        else:
            aside = cycle[place:].copy()
            cycle[turn:], cycle[:turn] = cycle[:place], aside
        np.add(np.subtract(cycle, lowest, out=cycle), start, out=cycle)
