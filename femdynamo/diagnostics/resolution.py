"""How well the mesh resolves a state, from the highest polynomial degrees in each cell."""

import numpy as np
import ufl
from numpy.polynomial.legendre import legvander

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row, shown_fields
from femdynamo.diagnostics.mesh_error import WARN_ABOVE, MeshError, Tails
from femdynamo.diagnostics.own import field_values
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.forms.symbols import Expr
from femdynamo.model.model import Model

__all__ = ["WARN_ABOVE", "ResolutionCheck", "resolution"]

# A field that varies along one direction only, as in a boundary layer, has a derivative of degree
# k − 1. So that degree counts too, with this weight.
_NEXT_HIGHEST = 0.03


class CellSpectra:
    """Expands a UFL expression in Legendre polynomials, in each cell of the fluid."""

    def __init__(self, model: Model, expression: Expr) -> None:
        domain, shape = model.domain, expression.ufl_shape
        parts = [expression[index] for index in np.ndindex(shape)] if shape else [expression]
        self._values, self._comm = Values(model.rule, parts), model.comm
        self._fluid = domain.in_layers(*domain.grid.fluid)
        (nodes, weights), degrees = gauss(domain.points), np.arange(domain.points)
        self._line = legvander(2 * nodes - 1, degrees[-1]).T * weights
        self._line *= np.sqrt(2 * degrees + 1)[:, None]
        self._volumes = domain.weights[self._fluid].sum(axis=1) / domain.volume
        self._layers = domain.grid.fluid[1] - domain.grid.fluid[0]

    def __call__(self) -> tuple[Array, Array]:
        """The mean square, as [layer, degree, degree, radial degree], and each part's mean."""
        count, modes = len(self._line), self._values()[self._fluid]
        for axis in range(3):
            modes = self._line @ modes.reshape(len(self._volumes) * count**axis, count, -1)
            modes = modes.reshape(len(self._volumes), count**3, -1)
        power = self._volumes[:, None] * np.einsum("cmi,cmi->cm", modes, modes)
        by_layer = power.reshape(-1, self._layers, count, count, count).sum(axis=0)
        return self._comm.allreduce(by_layer), self._comm.allreduce(self._volumes @ modes[:, 0])


def derivative_spectra(model: Model, state: Variables) -> dict[str, CellSpectra]:
    """For each shown field, those of the derivative that its diffusion acts on: the gradient, or
    the curl of the vector potential."""
    spectra = {}
    for shown, name in shown_fields(model).items():
        derivative = ufl.curl if model.fields[name].family == "edge" else ufl.grad
        spectra[shown] = CellSpectra(model, derivative(state.by_name[name]))
    return spectra


class ResolutionCheck:
    """Called with a state, on all ranks, it estimates the error that the mesh gives the means.

    The share of each derivative's mean square in the cells' highest degree k, along each direction,
    stands for what the mesh leaves out.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._names = model, shown_fields(model)
        self._state = model.scratch(self._names.values())
        self._spectra = derivative_spectra(model, self._state)

    def tails(self, state: Array) -> dict[str, Tails]:
        """Each field's shares in the highest degrees."""
        model, found = self._model, {}
        self._state.pick(state, model.layout)
        weights = np.append(np.zeros(model.degree - 1), [_NEXT_HIGHEST, 1])
        for shown, spectra in self._spectra.items():
            entry, power = model.fields[self._names[shown]], spectra()[0]
            power /= power.sum() + entry.scale**2  # a field that is all but absent has no say
            along = (power.sum(axis=(0, 2, 3)) + power.sum(axis=(0, 1, 3))) @ weights
            found[shown] = Tails(float(along), power.sum(axis=(1, 2)) @ weights)
        return found

    def __call__(self, state: Array) -> MeshError:
        return MeshError(self._model.case, self.tails(state))


def resolution(context: DiagnosticContext) -> Measure:
    """Each field's share in the cells' highest degree, and the estimate of the error."""
    model, check = context.model, ResolutionCheck(context.model)
    spectra = {name: CellSpectra(model, e) for name, e in field_values(context).items()}
    highest = np.indices([model.degree + 1] * 3).max(axis=0)

    def measure() -> Row:
        row = {}
        for name, expand in spectra.items():
            power, means = expand()
            level = means[0] ** 2 if len(means) == 1 else 0.0  # a scalar's mean does not count
            is_curl = name not in model.fields  # which is one degree lower
            top = power[:, highest >= model.degree - is_curl].sum()
            row[name] = top / max(power.sum() - level, 1e-12)
        estimate = check(context.level.state)
        parts = {f"error_{direction}": part for direction, part in estimate.parts.items()}
        return row | {"error": estimate.error} | parts

    return measure
