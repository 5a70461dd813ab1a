"""The search for a zero growth rate on one mesh."""

import math
from typing import NamedTuple

import numpy as np

from femdynamo.case import Case, override
from femdynamo.errors import ComputationError
from femdynamo.estimates.results import Changes, of_modes
from femdynamo.progress import Progress
from femdynamo.simulation.budget import factorised_degrees
from femdynamo.solvers.eigen.eigensolver import Eigensolver, Mode
from femdynamo.solvers.eigen.spectrum import Spectrum
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.studies.modes import at_rest

_TRIALS = 14
_STRIDE = 1.6  # the factor between trial values of the control parameter
_STALE = 0.03  # factors serve until the control parameter has changed by this share
_NARROW = 5e-5  # a coarse mesh leaves noise in the growth rate, which secants cannot get below


class ModeLostError(ComputationError):
    """No mode of the right order is near the one that was expected."""


class Point(NamedTuple):
    """An eigenvalue at one value of the control parameter. `slope` is its derivative, if known."""

    control: float
    value: complex
    slope: complex | None = None

    @property
    def frequency(self) -> float:
        return self.value.imag


def control_key(case: Case) -> str:
    """The key that the search varies."""
    return "physics.rayleigh" if case.physics.has_heat else "flow.amplitude"


class Marginal:
    """Finds the value of the control parameter at which the fastest mode neither grows nor decays.

    It counts the modes of one azimuthal `order`, or of any if that is None. A `survey` needs only
    three digits.
    """

    def __init__(
        self, case: Case, order: int | None, progress: Progress, survey: bool = False
    ) -> None:
        self.case, self.order, self._progress = case, order, progress
        self._system, self.state = at_rest(case)
        self.model = self._system.model
        degrees = factorised_degrees(case, self.model.comm, survey=survey)
        rtol = 1e-4 if survey else 1e-7
        self._solver = Eigensolver(self._system, self.state, degrees=degrees, rtol=rtol)
        self._tolerance = 10 * rtol
        self._mode: Mode | None = None
        self._factorised = Point(math.inf, 0j)
        physics = case.physics
        #: The typical frequency at onset: that of columns of width E^(1/3), or else of diffusion.
        self._scale = 40 / physics.magnetic_prandtl
        if physics.has_heat:
            self._scale = max((abs(physics.rotation) / physics.ekman) ** (2 / 3), 40)

    @staticmethod
    def guess(case: Case) -> float:
        """The case's own value of the control parameter."""
        return case.flow.amplitude if case.flow else case.physics.rayleigh

    def _set(self, control: float) -> None:
        self.model.adopt(override(self.case, {control_key(self.case): control}))

    def _ours(self, modes: list[Mode]) -> list[Mode]:
        """The fastest growing of the right order, if there is any."""
        ours = [mode for mode in modes if self.order in (None, mode.order)]
        return sorted(ours, key=lambda mode: -mode.value.real)[:1]

    def _fastest(self, modes: list[Mode], control: float) -> Point | None:
        if not (ours := self._ours(modes)):
            return None
        (self._mode,) = ours
        value = self._mode.value - 1j * self._mode.order * float(self._system.frame)
        self._progress.update(None, f"growth rate {value.real:.3g} at {control:.6g}")
        return Point(control, value)

    def seek(self, guess: float) -> Point:
        """Raise the control parameter from a guess until a mode grows.

        Above onset, the growing modes are the eigenvalues nearest to a large real shift.
        """
        control, shift, tried = guess, self._scale, []
        for _ in range(_TRIALS):
            self._set(control)
            self._solver.shifted.prepare(shift)
            modes = self._solver.nearest(8, tolerance=1e-3)
            point = self._fastest(modes, control)
            fastest = max((mode.value.real for mode in modes), default=0.0)
            tried.append(control)
            if fastest > shift / 2 and (point is None or point.value.real > shift / 2):
                control /= _STRIDE  # faster modes may lie beyond the shift
                shift *= 1.5
            elif point and point.value.real > 0:
                return point
            else:
                control *= _STRIDE
        raise ComputationError(
            f"onset did not converge: no growing mode was found for {control_key(self.case)} "
            f"between {min(tried, key=abs):.6g} and {max(tried, key=abs):.6g}"
        )

    def _near(self, expected: Point) -> Point:
        """The fastest mode near an expected one, in a frame where that hardly oscillates."""
        self._set(expected.control)
        aside, last = 0.02 * self._scale, self._factorised
        if (
            abs(expected.control / last.control - 1) > _STALE
            or abs(expected.value - last.value) > aside
        ):
            if self.order:  # the wave must still move a little, or it would lock to the cells
                self._system.frame.assign(-(expected.frequency - aside / 2) / self.order)
            self._solver.shifted.prepare(expected.value.real + aside)
            self._factorised = expected
        start, counts = self._mode, (2, 8, 24)[not self.order :]
        if start:
            start = start._replace(
                value=expected.value + 1j * start.order * float(self._system.frame)
            )
        if self._solver.shifted.levels != "direct":  # each further mode costs as much as the first
            counts = (1, 2, 8, 24)[not start :]
        for count in counts:
            modes = self._solver.nearest(count, start, self._tolerance, self._ours)
            if point := self._fastest(modes, expected.control):
                return point
        raise ModeLostError(
            f"onset did not converge: the mode of order {self.order} was lost at "
            f"{control_key(self.case)} = {expected.control:.6g}"
        )

    def refine(self, first: Point, tolerance: float) -> Point:
        """Find the zero of the growth rate by secants, from a point on this or another mesh.

        They keep within any bracket that is known. The last step is not checked,
        since its error is about the product of the last two.
        """
        points = [first if self._mode else self._near(first)]
        slope, before = first.slope, 0.1
        for _ in range(_TRIALS):
            last = points[-1]
            if len(points) > 1:
                slope = (last.value - points[-2].value) / (last.control - points[-2].control)
            step = -0.1 * np.sign(last.value.real)
            if slope and slope.real * last.control > 0:
                step = float(np.clip(-last.value.real / slope.real / last.control, -0.3, 0.4))
            control = last.control * (1 + step)
            stable, unstable = _bracket(points)
            if not abs(stable) <= abs(control) <= abs(unstable):
                control = (stable + unstable) / 2
            expected = Point(control, last.value + (slope or 0) * (control - last.control), slope)
            narrow = abs(unstable - stable) < _NARROW * abs(stable)
            if narrow or (slope and abs(step) * max(abs(before), abs(step)) < tolerance):
                return expected
            before = step
            points.append(self._near(expected))
        stable, unstable = _bracket(points)
        raise ComputationError(
            f"onset did not converge in {_TRIALS} steps: the last bracket of "
            f"{control_key(self.case)} is {stable:.6g} to {unstable:.6g}"
        )

    @property
    def is_locked(self) -> bool:
        """Whether the cells hold the last wave still. It has then split into two standing ones,
        whose eigenvalues are too sensitive to correct."""
        return bool(self.order and self._mode and not self._mode.value.imag)

    def completed(self) -> Spectrum:
        """The last mode that was computed."""
        assert self._mode
        return Spectrum(
            self._solver, [self._solver.completed(self._mode)], float(self._system.frame)
        )

    def release(self) -> None:
        """Free the memory of the factorisation."""
        self._solver.shifted.destroy()


def at_next_degree(spectrum: Spectrum, point: Point) -> tuple[Point, Changes]:
    """An estimate of where the onset moves, and how its mode changes."""
    if not (slope := point.slope):
        raise NotConvergedError("the growth rate's slope is not known")
    changes = of_modes(spectrum, None, {})
    (change,) = changes.results["eigenvalues"]
    step = -change.real / slope.real
    return Point(point.control + step, point.value + change + slope * step, slope), changes


def _bracket(points: list[Point]) -> tuple[float, float]:
    """The lowest value that is known to be unstable, after the highest stable one below it."""
    unstable = min((p.control for p in points if p.value.real > 0), key=abs, default=math.inf)
    stable = [p.control for p in points if p.value.real <= 0 and abs(p.control) < abs(unstable)]
    return max(stable, key=abs, default=0.0), unstable
