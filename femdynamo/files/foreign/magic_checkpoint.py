"""Reading MagIC's checkpoints."""

import math
import os
from pathlib import Path

import numpy as np

from femdynamo.errors import InputError
from femdynamo.files.foreign.magic_header import Header, Stream, looks_like_checkpoint, read_header
from femdynamo.files.foreign.radial import Complex, Profiles, chebyshev_radii, interpolation
from femdynamo.files.foreign.spectral import SpectralSolution
from femdynamo.files.paths import expanded
from femdynamo.text.decoding import first_bytes


def is_magic_checkpoint(path: str | os.PathLike[str]) -> bool:
    return looks_like_checkpoint(first_bytes(expanded(path), 256))


def checkpoint_header(path: Path) -> Header | None:
    """The header of a checkpoint, without reading its fields; None if it cannot be had."""
    start = first_bytes(path, 2**16)
    if not looks_like_checkpoint(start[:256]):
        return None
    try:
        return read_header(Stream(np.frombuffer(start, np.uint8)))
    except InputError:
        return None


def read_magic_checkpoint(path: str | os.PathLike[str]) -> SpectralSolution:
    """Read a checkpoint, leaving out its pressure and the history of its time scheme.

    An anelastic run stores its mass flux, but not its density: see `SpectralSolution.density`.
    """
    file = expanded(path)
    try:
        with file.open("rb") as handle:
            if not looks_like_checkpoint(handle.read(256)):
                raise InputError("is not a MagIC checkpoint, or is one in the older rst_ format")
            return _read(Stream(np.memmap(handle, np.uint8, mode="r")))
    except FileNotFoundError:
        raise InputError(f"{file}: no such file") from None
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _read(stream: Stream) -> SpectralSolution:
    header = read_header(stream)
    if header.stored["phase"]:
        raise InputError("has a phase field (stef is not 0), which is not supported")
    arrays = _read_arrays(stream, header)
    radii = header.radii[::-1].copy()
    # MagIC's potentials multiply the unit vector e_r, and ours the position.
    over_r = np.divide(1, radii, out=np.zeros_like(radii), where=radii > 1e-12)[:, None]
    fields = {"velocity": Profiles(radii, arrays["velocity"] * over_r)}
    if "magnetic" in arrays:
        fields["magnetic"] = Profiles(radii, arrays["magnetic"] * over_r)
    for name in ("temperature", "composition"):
        if name in arrays:
            fields[name] = Profiles(radii, _with_cold_wall_at_zero(arrays[name], header))
    return SpectralSolution(
        modes=header.modes,
        fields=fields,
        core_field=_core_field(arrays["core"], header) if "core" in arrays else None,
        time=header.time,
        parameters=_parameters(header),
        inner_rotation=header.rotations[0],
        outer_rotation=header.rotations[1],
    )


def _read_arrays(stream: Stream, header: Header) -> dict[str, Complex]:
    """Each field as [part, rising radius, mode]."""
    stored, count = header.stored, len(header.radii)
    layout = [
        ("velocity", 2, count, True),
        ("pressure", 1, count, stored["pressure"]),
        ("temperature", 1, count, stored["heat"]),
        ("composition", 1, count, stored["composition"]),
        ("magnetic", 2, count, stored["magnetic"]),
        ("core", 2, header.core_count, stored["magnetic"] and stored["core"]),
    ]
    # These are views of the file, so that its length is checked before any of it is loaded.
    views = {}
    for name, parts, radii, present in layout:
        if present:
            shape = (parts, 1 + header.history, radii, len(header.modes))
            block = stream.take(f"c{2 * stream.width}", math.prod(shape))
            views[name] = block.reshape(shape)[:, 0, ::-1]
    if extra := len(stream.data) - stream.position:
        raise InputError(f"is {extra} bytes longer than its header says, so one of them is damaged")
    views.pop("pressure", None)
    arrays = {name: np.array(view, complex) for name, view in views.items()}
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise InputError(f"has values in its {name} field that are not finite")
    return arrays


def _with_cold_wall_at_zero(values: Complex, header: Header) -> Complex:
    """Undo an older MagIC's choice of fixed wall values, 1 apart but not 1 and 0."""
    mean = values[0, :, 0]
    ratio, unit = header.numbers["radratio"], math.sqrt(4 * math.pi)
    cold = -(ratio**2) / (1 + ratio**2)
    if header.modes.degrees[0] == 0 and np.allclose(mean[[0, -1]] / unit, [cold + 1, cold]):
        mean -= cold * unit
    return values


def _core_field(values: Complex, header: Header) -> Profiles:
    """MagIC stores even polynomials, which multiply (r / ri)^(l + 1), on half a Chebyshev grid."""
    inner, count = header.radii[-1], header.core_count
    if count < 2 or inner == 0:
        raise InputError("has a damaged header: it gives a conducting core no grid")
    # With this many nodes the products are still represented exactly.
    radii = chebyshev_radii(0, inner, 2 * count + header.modes.highest)
    matrix = interpolation(chebyshev_radii(-inner, inner, 2 * count - 1), radii)[0]
    even = matrix @ np.concatenate([values[:, :0:-1], values], axis=1)
    return Profiles(radii, even * (radii[:, None] / inner) ** header.modes.degrees / inner)


def _parameters(header: Header) -> dict[str, float]:
    given, stored = header.numbers, header.stored
    ekman = given["ek"]
    result = {"radius_ratio": given["radratio"]}
    # A negative Ekman number is MagIC's flag for no rotation.
    if ekman > 0:
        result["ekman"] = ekman
    if stored["heat"]:
        result["prandtl"] = given["pr"]
        if ekman > 0 and given["pr"]:
            result["rayleigh"] = given["ra"] * ekman / given["pr"]
    if stored["composition"]:
        result["schmidt"] = given["sc"]
        if ekman > 0 and given["sc"]:
            result["compositional_rayleigh"] = given["raxi"] * ekman / given["sc"]
    if stored["magnetic"]:
        result["magnetic_prandtl"] = given["prmag"]
        if stored["core"]:
            result["core_conductivity"] = given["sigma_ratio"]
    return result
