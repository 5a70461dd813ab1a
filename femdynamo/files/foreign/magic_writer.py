"""Writing a checkpoint that MagIC can start from."""

from pathlib import Path

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.files.foreign.harmonics import Modes
from femdynamo.files.foreign.radial import Complex, Profiles, chebyshev_radii
from femdynamo.files.foreign.spectral import VECTORS, SpectralSolution
from femdynamo.files.foreign.tables import writing

# The oldest version that names its time scheme, which the most releases can read.
_VERSION = 2
_CORE_POINTS = 17


def write_magic_checkpoint(path: Path, solution: SpectralSolution) -> None:
    """Write a solution that is in MagIC's units, with the mass flux as its flow.

    The file claims a Runge–Kutta scheme, which has no history, and holds no pressure. MagIC
    needs neither in order to start.
    """
    inner, outer = solution.inner_radius, solution.outer_radius
    symmetry, highest = solution.symmetry or 1, solution.modes.highest
    modes = Modes.up_to(highest, range(0, highest + 1, symmetry))
    # All of MagIC's cosine transforms can take 2ⁿ + 1 points.
    radii = chebyshev_radii(inner, outer, 2 ** (len(solution.radii) - 2).bit_length() + 1)[::-1]
    names = [name for name in ("temperature", "composition", "magnetic") if name in solution.fields]
    arrays = [_in_the_fluid(solution, name, radii) for name in ("velocity", *names)]
    if core := solution.core_field:
        arrays.append(_in_the_core(core, solution.modes, arrays[-1][:, -1]))
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError(f"{path}: cannot be written, because some values are not finite")
    places = np.flatnonzero(modes.degrees == modes.orders)[solution.modes.orders // symmetry]
    places += solution.modes.degrees - solution.modes.orders
    with writing(path) as partial, partial.open("wb") as file:
        file.write(_header(solution, symmetry, radii))
        for array in arrays:
            every_mode = np.zeros((*array.shape[:2], len(modes)), "<c16")
            every_mode[..., places] = array
            file.write(every_mode.data)


def _header(solution: SpectralSolution, symmetry: int, radii: Array) -> bytes:
    def integers(*values: int) -> bytes:
        return np.array(values, "<i4").tobytes()

    def reals(*values: float) -> bytes:
        return np.array(values, "<f8").tobytes()

    given, has = solution.parameters, solution.fields.__contains__
    # MagIC only compares these numbers with its deck's. A negative E stands for no rotation.
    ekman, prandtl, schmidt = (
        given.get("ekman", -1.0),
        *(given.get(k, 1.0) for k in ("prandtl", "schmidt")),
    )
    rayleigh = given.get("rayleigh", 0.0) * prandtl / abs(ekman)
    compositional = given.get("compositional_rayleigh", 0.0) * schmidt / abs(ekman)
    core, spokes = solution.core_field is not None, 3 * solution.modes.highest
    step = min(0.05 * abs(ekman), 1e-4)  # MagIC adapts it at once
    return b"".join(
        [
            integers(_VERSION) + reals(solution.time),
            b"DIRK".ljust(10) + integers(1, 1, 1) + reals(step) + integers(0),
            reals(rayleigh, prandtl, compositional, schmidt, given.get("magnetic_prandtl", 0.0)),
            reals(ekman, radii[-1] / radii[0], given.get("core_conductivity", float(core))),
            integers(len(radii), spokes // 2, spokes, symmetry, 20, _CORE_POINTS),
            b"cheb".ljust(72) + integers(len(radii), 0) + reals(0.8, 0.0) + reals(*radii),
            reals(solution.inner_rotation, *[0] * 5, solution.outer_rotation, *[0] * 5),
            integers(has("temperature"), has("composition"), has("magnetic"), False, core),
        ]
    )


def _in_the_fluid(solution: SpectralSolution, name: str, radii: Array) -> Complex:
    """As [part, radius, mode]. MagIC's potentials multiply e_r, and ours the position."""
    if name not in solution.fields:
        return np.zeros((2, len(radii), len(solution.modes)), complex)
    values = solution.fields[name].at(radii)[0]
    return values * radii[:, None] * (solution.modes.degrees > 0) if name in VECTORS else values


def _in_the_core(field: Profiles, modes: Modes, at_wall: Complex) -> Complex:
    """The even polynomials that, times (r/ri)^(l + 1), fit the potentials and meet the fluid's.

    Near the centre that factor hides a polynomial from the fit, so it is damped towards a constant.
    """
    inner = field.radii[-1]
    x = np.linspace(0, 1, 16 * _CORE_POINTS)
    nodes = np.cos(np.linspace(0, np.pi / 2, _CORE_POINTS))
    # Each of these vanishes at the wall. MagIC drops its last few coefficients.
    basis, at_nodes = (chebvander(r, 2 * _CORE_POINTS - 6)[:, 2::2] - 1 for r in (x, nodes))
    damping = 1e-6 * np.diag(np.arange(1.0, basis.shape[1] + 1) ** 2)
    targets = field.at(inner * x)[0] * inner * x[:, None]
    values = np.zeros((2, _CORE_POINTS, len(modes)), complex)
    for degree in range(1, modes.highest + 1):
        chosen, factor = modes.degrees == degree, x[:, None] ** (degree + 1)
        wall = at_wall[:, None, chosen]
        fit = np.linalg.pinv(np.vstack([factor * basis, damping]))[:, : len(x)]
        values[..., chosen] = wall + at_nodes @ fit @ (targets[..., chosen] - factor * wall)
    return values
