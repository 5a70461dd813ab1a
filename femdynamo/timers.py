"""Wall-clock time, summed by activity."""

from time import perf_counter


class Timer:
    """Adds up the time spent inside `with timer:` blocks."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._started = 0.0

    def __enter__(self) -> None:
        self._started = perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += perf_counter() - self._started
