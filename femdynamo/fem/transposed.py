"""The transpose of a Jacobian, for adjoints. It too is matrix-free."""

from collections.abc import Iterable, Mapping

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Layout
from femdynamo.fem.operators import Assembler, Jacobian


def by_field(layout: Layout, numbers: Mapping[str, float]) -> Array:
    """A vector that has each field's number, or else 0, for all its unknowns."""
    counts = [space.size for space in layout.spaces.values()]
    return np.repeat([float(numbers.get(name, 0)) for name in layout.spaces], counts)


class _TransposedAssembler(Assembler):
    """The test functions and the change of the state swap places, in the exterior's term too."""

    def __init__(self, operator: "Transposed") -> None:
        model, state, inputs = operator.model, operator.state.by_name, operator.directions
        super().__init__(
            model,
            operator.integrand,
            operator.rows,
            along=[(model.test.by_name[name], field) for name, field in inputs.items()],
            then=[[(state[name], model.test.by_name[name]) for name in operator.rows.spaces]],
            scales=operator.row_scales,
        )
        reached = operator.diffusive and model.exterior_field in self.tests and model.exterior
        weights = model.exterior_weights() if reached else {}
        self._sources = {name: field for name, field in inputs.items() if name in weights}
        self.exterior = model.exterior if self._sources else None

    def _add_exterior(self) -> None:
        if self.exterior and self.model.exterior_field:
            weights = self.model.exterior_weights()
            total = sum(weights[name] * field.buffer for name, field in self._sources.items())
            self.exterior.add(1.0, total, self.tests[self.model.exterior_field].buffer)


class Transposed(Jacobian):
    """D Aᵀ D⁻¹, where A is the `original` with its scales, and D has a typical size of each field.

    Its diagonal blocks are scaled as those of A are, so the same preconditioners serve.
    """

    is_transposed = True

    def __init__(self, original: Jacobian, sizes: Mapping[str, float]) -> None:
        super().__init__(
            original.model,
            original.integrand,
            original.state,
            original.columns,
            original.rows,
            diffusive=original.diffusive,
            scales=original.scales,
        )
        self.original, self.row_scales = original, sizes
        self.approximation = original.approximation

    @property
    def form(self) -> Assembler:
        if self._form is None:
            self._form = _TransposedAssembler(self)
        return self._form

    def sizes(self) -> Array:
        """The diagonal of D."""
        return by_field(self.rows, self.row_scales)

    def apply(self, x: Array, out: Array | None = None) -> Array:
        for name, space in self.columns.spaces.items():
            weight = self.scales.get(name, 1.0) / self.row_scales[name]
            values = weight * x[self.columns.slices[name]]
            space.spread(values, self.directions[name].buffer, walls=False)
        return self.form(out)

    def block(self, rows: Iterable[str], columns: Iterable[str]) -> "Transposed":
        block = Transposed(self.original.block(columns, rows), self.row_scales)
        block.parent = self.parent
        return block
