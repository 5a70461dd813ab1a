"""Mean energy densities."""

from ufl import dot

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import SIDES
from femdynamo.fem.kernels.kernel import Values
from femdynamo.forms.symbols import Expr, Fields, Setting
from femdynamo.model.model import Model


def energy_densities(fields: Fields, setting: Setting) -> dict[str, Expr]:
    """ρu²/2 and B²/(2 E Pm) in the fluid, for those of the two fields that there are."""
    densities = {}
    if fields.velocity is not None:
        squared = setting.fluid * setting.density * dot(fields.velocity, fields.velocity)
        densities["kinetic_energy"] = squared / 2
    if fields.potential is not None:
        field = setting.whole_field(fields)
        squared = setting.fluid * dot(field, field)
        densities["magnetic_energy"] = squared / (2 * setting.ekman * setting.magnetic_prandtl)
    return densities


class Energies:
    """The means of those densities over the fluid."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._state = model.scratch(["velocity", "potential"])
        densities = energy_densities(self._state.fields, model.setting)
        self.names = list(densities)
        self._values = Values(model.rule, list(densities.values()))

    def __call__(self, state: Array) -> dict[str, float]:
        self._state.pick(state, self._model.layout)
        means = self._values.integrals() / self._model.domain.volume
        return dict(zip(self.names, means.tolist(), strict=True))


def rotation_rates(model: Model, state: Array) -> dict[str, float]:
    """The angular velocities of the solids that turn freely."""
    space = model.layout.spaces.get("velocity")
    if not space or not space.turning:
        return {}
    rates = space.rotation_rates(state[model.layout.slices["velocity"]])
    return {f"{SIDES[side]}_rotation": rate for side, rate in rates.items()}
