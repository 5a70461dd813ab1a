"""What is stepped along with a state, but has no effect on it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from femdynamo.fem.columns.grid import ColumnField
from femdynamo.solvers.time.stepper import Stepper


class Companion:
    """All ranks call each method."""

    def follow(self, stepper: Stepper, usual_step: float) -> None:
        """Take the step that `stepper` has just taken."""
        raise NotImplementedError

    def longest_step(self) -> float:
        """At which it is stable."""
        return math.inf

    def notes(self) -> Any:
        """What a checkpoint keeps of it in JSON."""
        raise NotImplementedError

    def fields(self, level: int) -> dict[str, ColumnField]:
        """What a checkpoint keeps of it beside that time level. No name is an identifier."""
        return {}

    def restore(self, notes: Any, levels: Sequence[Mapping[str, ColumnField]]) -> None:
        """Undo those two. After a move to another mesh, there are no `levels`."""
        raise NotImplementedError
