"""The report that the CIG dynamo accuracy benchmark asks of each code (its Appendix C)."""

from collections.abc import Mapping

_QUANTITIES = (
    ("kinetic_energy", "Kinetic energy density", "E_kin"),
    ("magnetic_energy", "Magnetic energy density", "E_mag"),
    ("temperature", "Temperature at the probe", "T"),
    ("u_phi", "Eastward velocity at the probe", "u_φ"),
    ("b_theta", "Southward magnetic field at the probe", "B_θ"),
    ("drift", "Drift frequency", "ω"),
)


def cig_report(
    name: str,
    values: Mapping[str, float | None],
    *,
    time: str,
    radial_nodes: int,
    surface_nodes: int,
    resolution: float,
    mesh_notes: str,
    parallel_notes: str,
) -> str:
    """Return the report in Markdown. Quantities missing from `values` are marked n/a."""
    solution = "\n".join(
        f"| {meaning} | {symbol} | {_number(values.get(key))} |"
        for key, meaning, symbol in _QUANTITIES
    )
    return f"""\
# CIG accuracy benchmark: {name}

| Entry | |
|---|---|
| Submitted by | (your name) |
| Code | femdynamo |
| Method | Curved high-order finite elements, with a Nédélec vector potential for the field |
| Time of the solution | {time} |

## Solution

| Quantity | Symbol | Value |
|---|---|---|
{solution}

The probe lies on the equator at mid-depth, where u_r passes through zero and rises eastward.

## Resolution

| Measure | Symbol | Value |
|---|---|---|
| Nodes along a radius | N_r | {radial_nodes} |
| Nodes on one spherical surface | N_sphere | {surface_nodes} |
| Cube root of their product | R_lcl | {resolution:.1f} |
| Grid lines in latitude and longitude | N_θ, N_φ | n/a (a cubed sphere) |
| Spectral truncation | N_Chebyshev, l_max, m_max, R_sph | n/a (a local method) |

{mesh_notes}

## Parallel layout

{parallel_notes}
"""


def _number(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.6g}"
