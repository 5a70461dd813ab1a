"""Checks for verify.py: strongly driven and chaotic flows."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from strong_cases import BARELY_RESOLVED, CHAOTIC, CONVECTION, DYNAMO, PRODUCTION

import femdynamo
from femdynamo.benchmarks.reference import Reference, in_time

Outcome = tuple[Mapping[str, Reference], Mapping[str, float]]

# MagIC, with Nr = 49 and lmax = 96.
_SURGE = {
    "kinetic_energy": {0.002: 1375.5, 0.004: 7038.9, 0.006: 13173},
    "magnetic_energy": {0.002: 4371, 0.004: 6077, 0.006: 13964},
}
# MagIC's means and their standard errors; docs/benchmarks.md describes its run.
_CHAOTIC_MEANS = {
    "reynolds": (25.79, 1.03),
    "nusselt": (2.018, 0.018),
    "magnetic_energy": (1049, 78),
}


def surge(folder: Path) -> Outcome:
    series = femdynamo.run(femdynamo.override(DYNAMO, {"time.end": 0.006}), folder).series
    references, values = {}, {}
    for column, wanted in _SURGE.items():
        references |= in_time(column, wanted, 0.01)
        values |= {f"{column}@{t:g}": np.interp(t, series["time"], series[column]) for t in wanted}
    return references, values


def _for_turnovers(
    case: femdynamo.Case, folder: Path, wanted: float, start: float = 0.0
) -> tuple[femdynamo.Results, float]:
    """Run until the flow has turned over so many times since `start`."""
    results = femdynamo.run(femdynamo.override(case, {"time.end": start + 0.05}), folder)
    while True:
        if reason := results.summary.get("stopped"):
            raise femdynamo.ComputationError(f"stopped by {reason}")
        late = results.series["time"] >= start
        time, speed = (
            results.series["time"][late],
            np.sqrt(2 * results.series["kinetic_energy"][late]),
        )
        done = float(np.trapezoid(speed, time))
        if done >= wanted:
            return results, done
        more = (1.02 * wanted - done) / speed[len(speed) // 2 :].mean()
        results = femdynamo.resume(folder, {"time.end": time[-1] + more})


def lasts(name: str, folder: Path) -> Outcome:
    """A run that blows up raises an error."""
    _, turnovers = _for_turnovers(BARELY_RESOLVED[name], folder, 20)
    return {"turnovers": Reference(25, absolute=5)}, {"turnovers": turnovers}


def production(folder: Path) -> Outcome:
    """After the surge, the power budget's imbalance is a small share of the buoyancy's power."""
    case = femdynamo.override(PRODUCTION, {"output.diagnostics": {"power": 2.5e-4}})
    power = femdynamo.run(case, folder).diagnostics["power"]
    late = power["time"] >= 0.01
    worst = np.max(np.abs(power["imbalance"][late]) / power["buoyancy"][late])
    return {"imbalance": Reference(0, absolute=0.03)}, {"imbalance": worst}


def mean_loss(folder: Path) -> Outcome:
    """With gravity (ro/r)², the loss is 3 (Ra/E)(Nu − 1)/(Pr (1 + η + η²)) in any steady mean."""
    start, recorded = 0.1, {"power": 1e-3, "nusselt": 1e-3}
    case = femdynamo.override(CONVECTION, {"physics.rayleigh": 1e5, "output.diagnostics": recorded})
    results, _ = _for_turnovers(case, folder, 25, start)
    physics, ratio = case.physics, case.geometry.radius_ratio
    carried = results.mean("nusselt", start=start).value - 1
    exact = (
        3 * physics.rayleigh / physics.ekman * carried / physics.prandtl / (1 + ratio + ratio**2)
    )
    return {"loss": Reference(exact, 0.02)}, {
        "loss": results.mean("power.viscous", start=start).value
    }


def chaotic(folder: Path) -> Outcome:
    """Each mean agrees with MagIC's within their combined error bar, or 3% if that is more."""
    start, references, values = 0.15, {}, {}
    results, values["turnovers"] = _for_turnovers(CHAOTIC, folder, 50, start)
    for name, (theirs, error) in _CHAOTIC_MEANS.items():
        ours = results.mean(name, start=start)
        values[name] = ours.value
        references[name] = Reference(theirs, max(math.hypot(error, ours.error) / theirs, 0.03))
    return references, values


CHECKS: dict[str, Callable[[Path], Outcome]] = {"surge": surge}
CHECKS |= {f"lasts-{name}": partial(lasts, name) for name in BARELY_RESOLVED}
#: These take long, and are run only by name.
ON_REQUEST = {"production": production, "mean-loss": mean_loss, "chaotic": chaotic}
