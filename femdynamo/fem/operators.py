"""Forms as vectors, and their derivatives as matrix-free PETSc matrices."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.discretisation import Discretisation
from femdynamo.fem.kernels.kernel import Along, Integrals
from femdynamo.fem.kernels.symbols import Field
from femdynamo.fem.layout import Layout, Variables


class Assembler:
    """An integrand, tested with every basis function of `rows`.

    With `diffused`, the model's exterior acts on that field, and adds to the rows that have its
    term. The rows of a field are multiplied by its entry in `scales`. `Integrals` explains `along`
    and `then`.
    """

    def __init__(
        self,
        model: Discretisation,
        integrand: Any,
        rows: Layout,
        *,
        diffused: Field | None = None,
        along: Along | None = None,
        then: Sequence[Along] = (),
        scales: Mapping[str, float] | None = None,
    ) -> None:
        self.model, self.rows = model, rows
        self.scales = {} if scales is None else scales
        self.tests = {name: model.test.by_name[name] for name in rows.spaces}
        self.kernel = Integrals(model.rule, integrand, self.tests.values(), along, then)
        reached = diffused is not None and not self.tests.keys().isdisjoint(
            model.exterior_weights()
        )
        self.exterior = model.exterior if reached else None
        self._diffused = diffused

    def __call__(self, out: Array | None = None) -> Array:
        out = np.empty(self.rows.size) if out is None else out
        for test in self.tests.values():
            test.buffer.fill(0)
        self.kernel()
        self._add_exterior()
        for name, space in self.rows.spaces.items():
            sums = space.collect(self.tests[name].buffer)
            np.multiply(sums, self.scales.get(name, 1.0), out=out[self.rows.slices[name]])
        return out

    def _add_exterior(self) -> None:
        if self.exterior and self._diffused is not None:
            weights = self.model.exterior_weights()
            for name in filter(weights.get, self.tests):
                self.exterior.add(weights[name], self._diffused.buffer, self.tests[name].buffer)


class Jacobian:
    """The derivative of an integrand with respect to `state`: the context of a PETSc matrix.

    `diffusive` says that the integrand goes with the term of the model's exterior.
    """

    is_transposed = False

    def __init__(
        self,
        model: Discretisation,
        integrand: Any,
        state: Variables,
        rows: Layout,
        columns: Layout | None = None,
        *,
        diffusive: bool = True,
        scales: Mapping[str, float] | None = None,
    ) -> None:
        self.model, self.rows, self.columns = model, rows, columns or rows
        self.integrand, self.state, self.diffusive = integrand, state, diffusive
        self.directions = {name: model.direction.by_name[name] for name in self.columns.spaces}
        self.scales = {} if scales is None else scales
        self._form: Assembler | None = None
        self.parent: Jacobian = self
        self.approximation: Any = None  # whatever its preconditioners need to know
        #: The PETSc preconditioner that has its factors, once there is one.
        self.factors: Any = None
        #: A solve that another solver has lent, to be used in place of new factors.
        self.inverse: Callable[[Array], Array] | None = None

    @property
    def form(self) -> Assembler:
        if self._form is None:
            outside = self.model.exterior_field if self.diffusive else None
            self._form = Assembler(
                self.model,
                self.integrand,
                self.rows,
                diffused=self.directions.get(outside) if outside else None,
                along=[(self.state.by_name[name], d) for name, d in self.directions.items()],
                scales=self.scales,
            )
        return self._form

    def apply(self, x: Array, out: Array | None = None) -> Array:
        self.model.direction.load(x, self.columns, walls=False)
        return self.form(out)

    def block(self, rows: Iterable[str], columns: Iterable[str]) -> "Jacobian":
        block = Jacobian(
            self.model,
            self.integrand,
            self.state,
            self.rows.part(rows),
            self.columns.part(columns),
            diffusive=self.diffusive,
            scales=self.scales,
        )
        block.parent = self.parent
        return block

    @cached_property
    def field_blocks(self) -> dict[str, list["Jacobian"]]:
        """For each field's rows, the block of each field's columns. They keep their kernels from
        one assembly to the next."""
        return {r: [self.block([r], [c]) for c in self.columns.spaces] for r in self.rows.spaces}

    def matrix(self) -> Any:
        sizes = ((self.rows.size, None), (self.columns.size, None))
        return PETSc.Mat().createPython(sizes, self, comm=self.model.comm).setUp()

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self.apply(x.array_r, y.array_w)

    def createSubMatrix(self, _: Any, rows: Any, columns: Any, target: Any = None) -> Any:  # noqa: N802
        if target:
            target.assemble()  # tells its preconditioner that it has changed
            return target
        return self.block(_fields_in(self.rows, rows), _fields_in(self.columns, columns)).matrix()


def _fields_in(layout: Layout, index_set: Any) -> list[str]:
    """The fields that a set of global indices is made of."""
    first = layout.comm.exscan(layout.size) or 0
    starts = [first + part.start for part in layout.slices.values()]
    present = np.isin(starts, index_set.indices) & [s.size > 0 for s in layout.spaces.values()]
    anywhere = np.any(layout.comm.allgather(present), axis=0)
    return [name for name, found in zip(layout.spaces, anywhere, strict=True) if found]
