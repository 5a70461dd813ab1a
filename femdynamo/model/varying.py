"""A model in which one number can take any value, even if that changes the shape."""

import math
from typing import Any

from femdynamo.case.io.overrides import with_value
from femdynamo.case.schema.keys import is_shape, look_up
from femdynamo.model.model import Model

# Between two shapes, the exterior is interpolated. The product of the distances to them, in units
# of the parameter, is about its relative error.
_FIRST_STEP, _MOST_PRODUCT = 2e-3, 2e-5


class Varying:
    """Called with a value, it gives that to the model's `key`, whose typical size is `unit`."""

    def __init__(self, model: Model, key: str, unit: float) -> None:
        self._model, self._key, self._unit = model, key, unit
        self._case, self._anchors = model.case, dict[float, Any]()
        self._first = float(look_up(model.case, key))

    def _adopt(self, value: float) -> None:
        if value in (0, 1):  # exactly there, a coefficient would be compiled away
            value += math.copysign(1e-12 * self._unit, self._first - value)
        self._model.adopt(with_value(self._case, self._key, value))

    def __call__(self, value: float) -> None:
        insulators, anchors = self._model.insulators, self._anchors
        if not (insulators and is_shape(self._key)):
            self._adopt(value)
            return
        # Building boundary elements takes far longer than a step of Newton's method.
        if not anchors:
            second = self._first + _FIRST_STEP * self._unit
            anchors[self._first] = insulators.exteriors
            self._adopt(second)
            anchors[second] = insulators.rebuilt(self._model.case)
        self._adopt(value)
        near, far = sorted(anchors, key=lambda anchor: abs(anchor - value))
        if abs((value - near) * (value - far)) > _MOST_PRODUCT * self._unit**2:
            del anchors[far]
            anchors[value], far = insulators.rebuilt(self._model.case), value
        insulators.blend(anchors[near], anchors[far], (value - near) / (far - near))
