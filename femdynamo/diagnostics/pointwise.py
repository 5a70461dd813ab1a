"""Diagnostics from the values at points: the user's own, probes, and the check of resolution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.sampling import PointSampler
from femdynamo.fem.kernels.kernel import Values

_SCALARS = ("temperature", "composition")


@dataclass(frozen=True)
class State:
    """What a diagnostic of your own is given: this rank's share of the fluid in one sector.

    Scalars have the shape (n,), and vectors (n, 3). A field that the model lacks is None.
    """

    time: float
    position: Array
    _weights: Array = field(repr=False)
    _comm: Any = field(repr=False)
    velocity: Array | None = None
    temperature: Array | None = None
    composition: Array | None = None
    magnetic: Array | None = None

    def mean(self, values: ArrayLike) -> Any:
        """The mean over the sector's volume of values at the points. Every rank must call it."""
        return self._comm.allreduce(np.tensordot(self._weights, np.asarray(values), 1))


def _sampler(context: DiagnosticContext) -> Callable[[], dict[str, Array]]:
    """Each field in the fluid's cells: [cell, point, component]."""
    fields, domain = context.fields, context.model.domain
    parts = {name: [getattr(fields, name)] for name in context.model.setting.scalars}
    if fields.velocity is not None:
        parts["velocity"] = list(fields.velocity)
    if fields.potential is not None:
        parts["magnetic"] = list(context.model.setting.whole_field(fields))
    values = Values(context.model.rule, [e for part in parts.values() for e in part])
    fluid, cuts = domain.in_layers(*domain.grid.fluid), np.cumsum([*map(len, parts.values())])
    return lambda: dict(zip(parts, np.split(values()[fluid], cuts[:-1], axis=-1), strict=True))


def own(context: DiagnosticContext, name: str, function: Callable[[State], Any]) -> Measure:
    sample, domain = _sampler(context), context.model.domain
    fluid = domain.in_layers(*domain.grid.fluid)
    position, weights = domain.positions()[fluid].reshape(-1, 3), domain.weights[fluid].ravel()

    def measure() -> Row:
        fields = {n: v.ravel() if n in _SCALARS else v.reshape(-1, 3) for n, v in sample().items()}
        state = State(context.moment.time, position, weights / domain.volume, domain.comm, **fields)
        try:
            found = function(state)
            named = found if isinstance(found, Mapping) else {name: found}
            row = {str(key): np.asarray(value, dtype=float) for key, value in named.items()}
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"output.diagnostics.{name}: {cause}") from error
        for key in row:
            if not key.isidentifier() or key != key.lower() or key == "time":
                raise InputError(f"output.diagnostics.{name}: {key!r} cannot name a column")
        return row

    return measure


def probes(context: DiagnosticContext) -> Measure:
    model = context.model
    sampler = PointSampler(model.domain.grid, np.array(context.case.output.probes), model.comm)

    def measure() -> Row:
        row = {}
        for name in model.layout.spaces:
            if name in _SCALARS:
                row[name] = sampler(context.columns(name))[:, 0]
            elif name == "velocity":
                row[name] = sampler(context.columns(name))
            elif name == "potential":
                row["magnetic"] = sampler(context.columns(name), "curl")
        return row

    return measure


def resolution(context: DiagnosticContext) -> Measure:
    """The share of each field's mean square, or variance, in the cells' highest degree."""
    sample, domain = _sampler(context), context.model.domain
    (nodes, weights), k = gauss(domain.points), domain.degree
    line = legvander(2 * nodes - 1, k).T * weights * np.sqrt(2 * np.arange(k + 1) + 1)[:, None]
    transform = np.kron(np.kron(line, line), line)
    highest = np.indices([k + 1] * 3).max(axis=0).ravel()
    volumes = domain.weights[domain.in_layers(*domain.grid.fluid)].sum(axis=1) / domain.volume

    def measure() -> Row:
        row = {}
        for name, values in sample().items():
            modes = transform @ values
            power = domain.comm.allreduce(volumes @ np.sum(modes**2, axis=-1))
            level = domain.comm.allreduce(volumes @ modes[:, 0, 0]) ** 2 * (name in _SCALARS)
            top = power[highest >= k - (name == "magnetic")].sum()  # curl A is one degree lower
            row[name] = top / max(power.sum() - level, 1e-12)
        return row

    return measure
