"""The Boussinesq benchmarks in a shell."""

from femdynamo.benchmarks.reference import Published, Reference, in_time
from femdynamo.case import (
    Case,
    Composition,
    Geometry,
    Harmonic,
    Initial,
    NamedField,
    Physics,
    Wall,
    override,
)

_START = Harmonic(l=4, m=4, amplitude=0.2)
_OCTANT = Geometry(symmetry=4, equator="dipole")
_DYNAMO = Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5)

CASES = {
    "insulating": Published(
        "Dynamo with insulating walls (Christensen et al. 2001, case 1)",
        Case(
            geometry=_OCTANT,
            physics=_DYNAMO,
            initial=Initial(temperature=_START, magnetic=NamedField(name="christensen")),
        ),
        {
            "kinetic_energy": Reference(30.773),
            "magnetic_energy": Reference(626.41),
            "temperature": Reference(0.37338),
            "u_phi": Reference(-7.625),
            "b_theta": Reference(-4.9289),
            "drift": Reference(-3.1017),
        },
    ),
    "pseudo-vacuum": Published(
        "Dynamo with pseudo-vacuum walls (Jackson et al. 2013)",
        Case(
            geometry=_OCTANT,
            physics=_DYNAMO,
            inner=Wall(magnetic="pseudo-vacuum"),
            outer=Wall(magnetic="pseudo-vacuum"),
            initial=Initial(temperature=_START, magnetic=NamedField(name="jackson")),
        ),
        {
            "kinetic_energy": Reference(40.678),
            "magnetic_energy": Reference(219.39),
            "temperature": Reference(0.42589),
            "u_phi": Reference(-11.636),
            "b_theta": Reference(1.4043),
            "drift": Reference(0.74990),
        },
    ),
    "convection": Published(
        "Rotating convection (Christensen et al. 2001, case 0)",
        Case(
            geometry=Geometry(symmetry=4, equator="symmetric"),
            physics=Physics(model="convection", ekman=1e-3, rayleigh=100),
            initial=Initial(temperature=_START),
        ),
        {
            "kinetic_energy": Reference(58.348),
            "temperature": Reference(0.42812),
            "u_phi": Reference(-10.1571),
            "drift": Reference(0.1824, absolute=0.01),  # nearly zero
        },
    ),
    "conducting-core": Published(
        "Dynamo with a conducting, turning inner core (Christensen et al. 2001, case 2)",
        Case(
            geometry=_OCTANT,
            physics=Physics(ekman=1e-3, rayleigh=110),
            inner=Wall(magnetic="conducting", rotation="free"),
            initial=Initial(temperature=_START, magnetic=NamedField(name="christensen-core")),
        ),
        {
            "kinetic_energy": Reference(42.394),
            "magnetic_energy": Reference(845.57),
            "drift": Reference(-3.803),
            "inner_rotation": Reference(-2.658),
        },
    ),
    "double-diffusion": Published(
        "Thermal and compositional convection (Breuer et al. 2010)",
        Case(
            geometry=Geometry(symmetry=4, equator="symmetric"),
            physics=Physics(model="convection", ekman=1e-3, rayleigh=160, prandtl=0.3),
            composition=Composition(rayleigh=40, schmidt=3),
            initial=Initial(temperature=_START, composition=_START),
        ),
        {"kinetic_energy": Reference(106.733)},
    ),
}

_TIMES = [0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2]
_KINETIC = [
    35.9266,
    15.9588,
    11.2843,
    7.65838,
    5.57378,
    4.94209,
    5.12445,
    5.74564,
    6.90807,
    9.07082,
]
_MAGNETIC = [
    1065.165,
    1009.046,
    961.113,
    908.207,
    859.543,
    817.326,
    781.161,
    750.037,
    724.029,
    704.346,
]
CASES["insulating-start"] = Published(
    "The insulating dynamo's first 0.2 time units, against MagIC",
    override(CASES["insulating"].case, {"time.end": 0.2}),
    in_time("kinetic_energy", dict(zip(_TIMES, _KINETIC, strict=True)), 0.005)
    | in_time("magnetic_energy", dict(zip(_TIMES, _MAGNETIC, strict=True)), 0.005),
    "run",
)
