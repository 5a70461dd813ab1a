"""How well the mesh resolves a state."""

import numpy as np
from numpy.polynomial.legendre import legvander

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.diagnostics.own import field_values
from femdynamo.fem.columns.elements import gauss
from femdynamo.fem.kernels.kernel import Values


def resolution(context: DiagnosticContext) -> Measure:
    """The share of each field's mean square, or variance, in the cells' highest degree."""
    domain, expressions = context.model.domain, field_values(context)
    kernels = {
        key: Values(context.model.rule, list(e) if e.ufl_shape else [e])
        for key, e in expressions.items()
    }
    (nodes, weights), k = gauss(domain.points), domain.degree
    line = legvander(2 * nodes - 1, k).T * weights * np.sqrt(2 * np.arange(k + 1) + 1)[:, None]
    transform = np.kron(np.kron(line, line), line)
    highest = np.indices([k + 1] * 3).max(axis=0).ravel()
    fluid = domain.in_layers(*domain.grid.fluid)
    volumes = domain.weights[fluid].sum(axis=1) / domain.volume

    def measure() -> Row:
        row = {}
        for name, kernel in kernels.items():
            modes = transform @ kernel()[fluid]
            power = domain.comm.allreduce(volumes @ np.sum(modes**2, axis=-1))
            level = domain.comm.allreduce(volumes @ modes[:, 0, 0]) ** 2 * (modes.shape[-1] == 1)
            top = power[highest >= k - (name == "magnetic")].sum()  # curl A is one degree lower
            row[name] = top / max(power.sum() - level, 1e-12)
        return row

    return measure
