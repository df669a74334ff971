"""Cutting work by time. A step may cost a nanosecond or, with an observable, a millisecond."""

_GROWTH = 64  # A very short piece says little about a long one.


class Pace:
    """`size` is how many units take about `seconds`, judged by the last piece.

    It is a multiple of `least`, which is also the size of the first piece.
    """

    def __init__(self, seconds: float, least: int) -> None:
        self._seconds, self._least = seconds, least
        self.size = least

    def note(self, count: int, seconds: float) -> None:
        """Learn that `count` units took `seconds`."""
        if count >= self.size or seconds > self._seconds:  # A short remainder says nothing new.
            fitting = count * self._seconds / max(seconds, self._seconds / _GROWTH)
            self.size = max(int(fitting) // self._least, 1) * self._least
