"""The anelastic benchmarks of Jones et al. (2011), with the density 1 at mid-depth."""

from typing import Any

from femdynamo.benchmarks.reference import Published, Reference, in_time
from femdynamo.case import Case, override

_OUTER_RADIUS = 20 / 13
_OUTER_DENSITY = 0.065774  # MagIC's unit


def _case(ekman: float, rayleigh: float, scale_heights: float, m: int, **more: Any) -> Case:
    """`rayleigh` is the paper's."""
    case = Case.model_validate(
        {
            "geometry": {"symmetry": m, "equator": "symmetric"},
            "physics": {
                "model": "convection",
                "ekman": ekman,
                "rayleigh": rayleigh * ekman / _OUTER_RADIUS**2,
            },
            "anelastic": {"scale_heights": scale_heights, "index": 2},
            "inner": {"velocity": "stress-free"},
            "outer": {"velocity": "stress-free"},
            "initial": {"temperature": {"l": m, "m": m, "amplitude": 0.02}},
        }
    )
    return override(case, {key.replace("__", "."): value for key, value in more.items()})


_HYDRO = _case(
    1e-3, 351806, 5, 19, mesh__cells=14, mesh__layers=10, mesh__across=6, mesh__wall_layer=0.04
)

CASES = {
    "anelastic-convection": Published(
        "Anelastic convection (Jones et al. 2011)",
        _HYDRO,
        {
            "kinetic_energy": Reference(5.6055),
            "zonal_energy": Reference(0.64213),
            "temperature": Reference(0.93338),
            "u_phi": Reference(0.86198),
            "drift": Reference(17.643),
        },
    ),
    "anelastic-start": Published(
        "The start of anelastic convection, against MagIC's sample hydro_bench_anel",
        override(_HYDRO, {"time.end": 0.03}),
        in_time(
            "kinetic_energy",
            {
                t: e * _OUTER_DENSITY
                for t, e in {0.01: 2.36214, 0.02: 7.78905, 0.03: 32.5269}.items()
            },
            0.02,
        ),
        "run",
    ),
    # No start is known to reach the published steady state, where Ekin = 11.491 and Emag = 8.7701.
    "anelastic-dynamo": Published(
        "The start of the steady anelastic dynamo (Jones et al. 2011)",
        _case(
            2e-3,
            80000,
            3,
            7,
            mesh__cells=6,
            mesh__layers=5,
            physics__model="dynamo",
            physics__magnetic_prandtl=50,
            geometry__equator="dipole",
            initial__magnetic={"name": "christensen", "amplitude": 1.5},
            time__end=0.5,
        ),
        {},
        "run",
    ),
}
