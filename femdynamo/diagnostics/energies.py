"""Mean energy densities."""

from ufl import dot

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import SIDES
from femdynamo.fem.kernels.kernel import Values
from femdynamo.model.model import Model


class Energies:
    """Ekin = ∫ρu²/(2V) and Emag = ∫B²/(2V E Pm), over the fluid."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._state = model.scratch(["velocity", "potential"])
        fields, setting = self._state.fields, model.setting
        densities = {}
        if fields.velocity is not None:
            densities["kinetic_energy"] = (
                setting.fluid * setting.density * dot(fields.velocity, fields.velocity) / 2
            )
        if fields.potential is not None:
            field = setting.whole_field(fields)
            squared = setting.fluid * dot(field, field)
            densities["magnetic_energy"] = squared / (2 * setting.ekman * setting.magnetic_prandtl)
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
