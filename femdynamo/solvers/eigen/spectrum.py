"""The modes that a case asks for, with the solver that has found them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from femdynamo.case import Case
from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.model.terms import is_axisymmetric
from femdynamo.solvers.eigen.eigensolver import Eigensolver, Mode
from femdynamo.solvers.linear.presets import has_complex_shift
from femdynamo.solvers.steady.system import SteadySystem


class Spectrum(NamedTuple):
    """The `solver` works in a frame that turns faster by `drift` than that of the base state."""

    solver: Eigensolver
    found: list[Mode]
    drift: float

    @property
    def modes(self) -> list[Mode]:
        """In the frame of the base state."""
        return [m._replace(value=m.value - 1j * m.order * self.drift) for m in self.found]


@contextmanager
def find_modes(
    system: SteadySystem, state: Array, case: Case, degrees: Sequence[int], rough: bool = False
) -> Iterator[Spectrum]:
    """Those that [modes] asks for, the fastest growing first. The solver lasts for the block.

    `Eigensolver` explains the `degrees`. If `rough`, the eigenvalues have only two or three digits,
    and no residual is computed.
    """
    wanted, target = case.modes, complex(*case.modes.target)
    follows = target.imag and not (has_complex_shift(case) or system.drifts)
    follows = follows and is_axisymmetric(case)  # as far as the case's own terms go, too
    aside = 0.02 * abs(target) + 0.01  # keeps the shift off an eigenvalue that is exactly there
    drift = -(target.imag - aside) / wanted.order if follows and wanted.order else 0.0
    solver = Eigensolver(
        system,
        state,
        degrees=degrees,
        frequency=0.0 if follows else target.imag,
        opposite=wanted.parity == "opposite",
        rtol=1e-4 if rough else 1e-7,
    )

    def distance(mode: Mode) -> float:
        value = mode.value - 1j * mode.order * drift
        return min(abs(value - target), abs(value.conjugate() - target))

    count, tolerance = (wanted.count, 3e-3) if rough else (wanted.count + 2, 1e-7)
    most, spare = 16 * (wanted.count + 2), count - wanted.count

    def select(modes: list[Mode]) -> list[Mode]:
        ours = sorted((m for m in modes if wanted.order in (None, m.order)), key=distance)
        return ours[: wanted.count] if len(ours) >= wanted.count or count > most else []

    with system.turning_faster(drift), ExitStack() as stack:
        stack.callback(lambda: solver.shifted.destroy())  # a fallback may take this one's place
        solver.shifted.prepare(target.real + aside / 4)
        while not (chosen := solver.nearest(count, None, tolerance, select, spare)):
            if count > most:
                raise ComputationError(
                    f"none of the {count} eigenvalues nearest to modes.target has the order "
                    f"{wanted.order}"
                )
            count *= 2
        chosen = chosen if rough else [solver.completed(mode) for mode in chosen]
        yield Spectrum(solver, sorted(chosen, key=lambda mode: -mode.value.real), drift)
