"""The table [melting], and the field that it adds to a case."""

from collections.abc import Mapping

from femdynamo.case.schema.extensions import ScalarField
from femdynamo.case.schema.named import Named
from femdynamo.case.schema.section import Section
from femdynamo.case.schema.values import Number, Positive


class Melting(Section):
    """A phase field φ, which is 0 in the liquid and 1 in the solid. It is the field `phase`."""

    places = ("melting",)

    stefan: Positive
    """The Stefan number St: the latent heat over c_p ΔT."""
    temperature: Number
    """The melting temperature T_M."""
    width: Positive = 0.01
    """ε. The front is about 4ε thick, and needs layers no thicker than ε × `mesh.degree`."""
    tension: Positive = 1.0
    """a. A front of mean curvature K melts at a temperature that differs by about 2aεK."""
    penalty: Positive = 1.0
    """τ. The flow reaches about ετ into the solid."""
    front: Positive | None = None
    """The nominal radius of the front at the start, with the solid on its colder side. If it is
    left out, it lies where conduction gives T_M."""

    @property
    def mobility(self) -> float:
        """6/(5 St), which multiplies the phase field's rate of change in thermal time."""
        return 1.2 / self.stefan

    @property
    def drag(self) -> float:
        """1/(ε²τ²), the rate at which the solid stops a flow."""
        return 1 / self.width / self.width / self.penalty / self.penalty


def with_phase(fields: Mapping[str, ScalarField]) -> Named[ScalarField]:
    """Nothing crosses a wall for which `fields.phase` gives no value."""
    phase = fields.get("phase", ScalarField())
    sides = [side for side in ("inner", "outer") if side not in phase.model_fields_set]
    return Named({**fields, "phase": phase.with_defaults(**{f"{s}_flux": 0.0 for s in sides})})
