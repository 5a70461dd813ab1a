"""The scalars that a picture can show."""

from typing import NamedTuple

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.files.foreign.harmonics import frames


class Quantity(NamedTuple):
    """A scalar field, or one component of a vector."""

    field: str
    component: str | None
    label: str

    @property
    def signed(self) -> bool:
        """Whether zero is special, so that colours should be symmetric about it."""
        return self.component is not None

    def of(self, values: Array, points: Array) -> Array:
        """From the field's Cartesian components [..., component] at points [..., 3]."""
        if self.component is None:
            return values[..., 0]
        x, y, z = points.reshape(-1, 3).T
        cylindrical = self.component in ("s", "z")
        theta = np.full(len(z), np.pi / 2) if cylindrical else np.arctan2(np.hypot(x, y), z)
        index, sign = _UNIT_VECTORS[self.component]
        unit = frames(theta, np.arctan2(y, x))[:, index].reshape(points.shape)
        return sign * np.sum(values * unit, axis=-1)


# On the equator, e_r is e_s and e_θ is −e_z.
_UNIT_VECTORS = {"r": (0, 1), "theta": (1, 1), "phi": (2, 1), "s": (0, 1), "z": (1, -1)}
_SUBSCRIPTS = {"r": "r", "theta": r"\theta", "phi": r"\phi", "s": "s", "z": "z"}

BUILT_IN = {
    "temperature": Quantity("temperature", None, "$T$"),
    "composition": Quantity("composition", None, "$C$"),
    "pressure": Quantity("pressure", None, "$p$"),
} | {
    f"{letter.lower()}_{component}": Quantity(field, component, f"${letter}_{subscript}$")
    for letter, field in (("u", "velocity"), ("B", "magnetic"))
    for component, subscript in _SUBSCRIPTS.items()
}


def quantity_named(name: str) -> Quantity:
    """Any name that is not built in is that of one of a case's own scalars."""
    return BUILT_IN.get(name) or Quantity(name, None, name.replace("_", " "))
