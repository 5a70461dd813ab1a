"""The errors of each kind of study."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from femdynamo.case import Case
from femdynamo.diagnostics.energies import Energies, rotation_rates
from femdynamo.diagnostics.probe import point_values
from femdynamo.estimates.errors import Errors, error_tails
from femdynamo.estimates.richer import raised, richer_model, richer_modes, richer_rest, richer_state
from femdynamo.model.varying import Varying
from femdynamo.solvers.eigen.spectrum import Spectrum
from femdynamo.solvers.steady.arclength import Arclength, Point
from femdynamo.solvers.steady.newton import Newton, Parameter

# Two degrees may agree by chance. Energies are off by about the share of the fields' squared
# derivatives that changes, so no result of a steady state gets less than this part of it.
_LEAST = 0.2


class Changes(NamedTuple):
    """How results change at the next degree, and where the fields do."""

    results: dict[str, Any]
    tails: Mapping[str, Any]

    def errors(self, case: Case, values: Mapping[str, Any]) -> Errors:
        shared = {key: change for key, change in self.results.items() if key in values}
        return Errors.of(case, values, shared, self.tails)


def steady_values(newton: Newton) -> dict[str, float]:
    """The results of a steady state."""
    model, state = newton.model, newton.state
    values = {} if newton.drift is None else {"drift": newton.drift}
    values |= Energies(model)(state) | point_values(model, model.columns(state))
    return values | rotation_rates(model, state)


def _state_changes(newton: Newton, values: Mapping[str, Any]) -> tuple[Newton, Changes]:
    richer, change = richer_state(newton, richer_model(newton.model))
    better, tails = steady_values(richer), error_tails(richer.model, [(richer.state, change)])
    least = _LEAST * sum(tail.surface + tail.radial.sum() for tail in tails.values())
    results = {
        key: max(abs(better[key] - values[key]), least * abs(values[key]))
        for key in better
        if key in values
    }
    return richer, Changes(results, tails)


def of_steady_state(newton: Newton, values: Mapping[str, Any]) -> Changes:
    return _state_changes(newton, values)[1]


def of_modes(spectrum: Spectrum, newton: Newton | None, values: Mapping[str, Any]) -> Changes:
    """About Newton's steady state, whose `values` are then judged too, or else about rest."""
    results: dict[str, Any] = {}
    if newton:
        with newton.system.turning_faster(-spectrum.drift):
            richer, (results, _) = _state_changes(newton, values)
        system, state = richer.system, richer.state
    else:
        system, state = richer_rest(spectrum.solver.system)
    model, changes, pairs = richer_modes(spectrum, system, state)
    return Changes(results | {"eigenvalues": changes}, error_tails(model, pairs))


def of_fold(path: Arclength, newest: Point, turning: Point) -> float:
    """How the parameter changes at a point where the branch turns, across the line to the next."""
    path.correct(turning, (newest, turning))
    model, richer = path.model, richer_model(path.model)
    normal = path.weights_for(richer) * raised(model, richer, newest.state - turning.state, False)
    parameter = Parameter(Varying(richer, path.key, path.unit), turning.value, path.unit, normal, 0)
    richer_state(path.newton, richer, parameter)
    return parameter.value - turning.value
