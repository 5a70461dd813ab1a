"""Warns of numbers that a case leaves out, and that silently become the benchmark's."""

from femdynamo.case import Case
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.printing import warn


def warn_of_defaults(case: Case, study: str) -> None:
    """Only of those that the result of this `study` depends on. `onset` finds Ra itself."""
    physics, matters = case.physics, {}
    is_buoyant = any(scalar.rayleigh for scalar in scalar_cases(case).values())
    # Besides the Coriolis force, E divides the buoyancy and the Lorentz force.
    matters["ekman"] = physics.has_flow and bool(
        physics.rotation or is_buoyant or physics.has_field
    )
    matters["rayleigh"] = physics.has_heat and study != "onset"
    missing = [key for key in matters if matters[key] and key not in physics.model_fields_set]
    if missing:
        values = " and ".join(f"physics.{key} = {getattr(physics, key):g}" for key in missing)
        warn(f"the case leaves out {' and '.join(missing)}, so it has the benchmark's {values}")
