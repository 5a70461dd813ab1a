"""The derivatives that [sensitivity] asks for, and their files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.case import Case, Harmonic
from femdynamo.case.schema.keys import is_shape
from femdynamo.diagnostics.own import own_columns
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.files.gradients import write_gradient
from femdynamo.parallel import on_root, together, world
from femdynamo.sensitivity.directions import (
    FLOW,
    Direction,
    Symmetry,
    check_key,
    directions,
    is_pattern,
    map_directions,
)
from femdynamo.sensitivity.functionals import steady_results
from femdynamo.sensitivity.lagrangian import Lagrangian
from femdynamo.simulation.writer import ResultsWriter
from femdynamo.solvers.eigen.spectrum import Spectrum
from femdynamo.solvers.steady.newton import Newton
from femdynamo.solvers.steady.system import SteadySystem

# Steps, relative to a direction's scale. Beyond a few directions, differences are one-sided.
_HAIR, _CENTRAL, _FORWARD, _FEW = 1e-9, 1e-4, 1e-6, 12


def require_differentiable(case: Case, study: str, control: str | None = None) -> None:
    """Raise InputError if this study cannot give what [sensitivity] asks for.

    `control` is the key that `onset` varies.
    """
    if (wanted := case.sensitivity) is None:
        return
    names = {"modes": ["growth", "frequency"], "steady": steady_results(case)}.get(study)
    if names is None:
        assert control
        names = [f"critical_{control.partition('.')[2]}", "frequency", "drift"]
    with together(world()):
        if study == "steady":
            own = case.output.diagnostics
            names = [each for n in names for each in (own_columns(case, n) if n in own else [n])]
        if wanted.of not in names:
            raise InputError(
                f"sensitivity.of: {wanted.of!r} is no result of {study} in this case; "
                f"choose from {', '.join(names)}"
            )
        if study == "modes" and wanted.mode >= case.modes.count:
            raise InputError(
                f"sensitivity.mode: must be less than modes.count = {case.modes.count}"
            )
        for key in wanted.to:
            check_key(case, key)
            if key == control:
                raise InputError(f"sensitivity.to: {key!r} is what onset varies")
            found = directions(case, key, Symmetry(case.geometry.symmetry, case.geometry.mirrored))
            for direction in _listed(found):
                try:
                    direction.moved(case, _FORWARD * direction.scale * bool(direction.share))
                except InputError as error:
                    raise InputError(f"sensitivity.to: {key!r} cannot change: {error}") from None


def _listed(found: Direction | list[Direction] | None) -> list[Direction]:
    return [] if found is None else found if isinstance(found, list) else [found]


class _Derivatives:
    """Takes those of a Lagrangian, once its terms have been added."""

    def __init__(
        self, writer: ResultsWriter, system: SteadySystem, state: Array, with_walls: bool = False
    ) -> None:
        self._writer, case, grid = writer, system.model.case, system.model.domain.grid
        assert case.sensitivity
        self.wanted = wanted = case.sensitivity
        turns = system.drifts or float(system.frame) != 0
        self.symmetry = symmetry = Symmetry(0 if turns else grid.symmetry, grid.mirrored)
        self._entries = {key: directions(case, key, symmetry) for key in wanted.to}
        self._maps = {
            key: map_directions(key, wanted.map_degree, symmetry)
            for key in wanted.to
            if is_pattern(key) and wanted.map_degree is not None
        }
        count = 0
        for key, found in self._entries.items():
            moving = [d for d in (*_listed(found), *self._maps.get(key, {}).values()) if d.share]
            count += len(moving)
            # A coefficient of exactly 0 or 1 is compiled away, and a sphere is treated as one.
            for direction in moving[: 1 if is_pattern(key) else None]:
                case = direction.moved(case, _HAIR * direction.scale)
        self.case, self._is_central = case, count <= _FEW
        self.lagrangian = Lagrangian(system, state, case, with_walls)
        self.lagrangian.moves_walls = any(map(is_shape, wanted.to))
        self._here: complex | None = None

    def slope(self, direction: Direction) -> complex:
        def at(step: float) -> complex:
            return self.lagrangian(direction.moved(self.case, step * direction.scale))

        if not direction.share:
            return 0j
        share = direction.share / direction.scale
        if self._is_central:
            try:
                return share * (at(_CENTRAL) - at(-_CENTRAL)) / (2 * _CENTRAL)
            except InputError:  # the key is at the end of its range
                pass
        self._here = self.lagrangian(self.case) if self._here is None else self._here
        return share * (at(_FORWARD) - self._here) / _FORWARD

    def report(self, real: Callable[[Any], Any]) -> dict[str, Any]:
        """What the summary says. `real` turns the Lagrangian's slopes into the result's."""
        writer, found = self._writer, dict[str, Any]()
        folder = writer.folder / "sensitivities"
        if FLOW in self._entries:
            self._write_flow(folder, real)
        for key, entries in self._entries.items():
            slopes = [float(real(self.slope(direction))) for direction in _listed(entries)]
            found[key] = slopes if isinstance(entries, list) else next(iter(slopes), None)
        for key, harmonics in self._maps.items():
            slopes = [float(real(self.slope(direction))) for direction in harmonics.values()]
            terms = [h.model_copy(update={"amplitude": s}) for h, s in zip(harmonics, slopes)]  # noqa: B905
            on_root(writer.comm, _write_map, folder, key, self.wanted.of, terms)
        return {"sensitivities": found}

    def _write_flow(self, folder: Path, real: Callable[[Any], Any]) -> None:
        self.lagrangian(self.case)
        domain = self.lagrangian.model.domain
        fluid = domain.in_layers(*domain.grid.fluid)
        gradient = real(self.lagrangian.flow_gradient())[fluid] / domain.copies
        volumes = domain.copies * domain.weights[fluid, :, None]
        rows = np.concatenate([domain.positions()[fluid], volumes, gradient], axis=-1)
        parts = domain.comm.gather(rows.reshape(-1, 7))
        names = ("x", "y", "z", "volume", "gradient_x", "gradient_y", "gradient_z")
        on_root(domain.comm, lambda: write_gradient(folder, FLOW, names, np.concatenate(parts)))


def _write_map(folder: Path, key: str, result: str, terms: list[Harmonic]) -> None:
    from femdynamo.plots.gradients import draw_gradient  # Matplotlib takes a second to load

    rows = np.array([(term.l, term.m, term.phase, term.amplitude) for term in terms])
    write_gradient(folder, key, ("l", "m", "phase", "derivative"), rows)
    draw_gradient(folder / f"{key}.png", key, result, terms)


def of_steady_state(writer: ResultsWriter, newton: Newton) -> dict[str, Any]:
    """What the summary says of them, with the result itself."""
    if (wanted := writer.case.sensitivity) is None:
        return {}
    with writer.progress("Finding the derivatives"), writer.differentiating:
        on_walls = wanted.of not in ("kinetic_energy", "magnetic_energy", "drift")
        derivatives = _Derivatives(writer, newton.system, newton.state, on_walls)
        value = derivatives.lagrangian.add_steady_result(newton, wanted.of)
        return {wanted.of: value} | derivatives.report(np.real)


def of_eigenvalue(
    writer: ResultsWriter, spectrum: Spectrum, newton: Newton | None
) -> dict[str, Any]:
    """About Newton's steady state, or else about rest."""
    if (wanted := writer.case.sensitivity) is None:
        return {}
    if wanted.mode >= len(spectrum.found):
        raise InputError(f"sensitivity.mode: only {len(spectrum.found)} modes were found")
    solver, part = spectrum.solver, 1 if wanted.of == "growth" else -1j
    with writer.progress("Finding the derivatives"), writer.differentiating:
        derivatives = _Derivatives(writer, solver.system, solver.state)
        derivatives.lagrangian.add_eigenvalue(solver, spectrum.found[wanted.mode], newton, part)
        return derivatives.report(lambda slope: np.real(part * slope))


def of_onset(writer: ResultsWriter, spectrum: Spectrum, control: str) -> dict[str, Any]:
    """The `control` key changes with each other one, so that the growth rate stays zero."""
    if (wanted := writer.case.sensitivity) is None:
        return {}
    solver, (mode,) = spectrum.solver, spectrum.found
    with writer.progress("Finding the derivatives"), writer.differentiating:
        derivatives = _Derivatives(writer, solver.system, solver.state)
        is_critical = wanted.of.startswith("critical")
        derivatives.lagrangian.add_eigenvalue(solver, mode, None, 1 if is_critical else None)
        (direction,) = _listed(directions(derivatives.case, control, derivatives.symmetry))
        drive = derivatives.slope(direction)

        def real(slope: Any) -> Any:
            critical = -np.real(slope) / drive.real
            frequency = np.imag(slope) + drive.imag * critical
            drift = -frequency / mode.order if mode.order else 0 * frequency
            return {"frequency": frequency, "drift": drift}.get(wanted.of, critical)

        return derivatives.report(real)
