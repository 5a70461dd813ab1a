"""Sets the estimated errors beside the true ones, for the published steady and eigenvalue cases.

python jobs/estimates.py [--out DIR] [NAME ...]

Each case is solved on its own mesh, on one with 3/4 of the cells and layers, and on that at one
degree less. The dynamos would die on the last, so they have their own cells at one degree less.
Cases that DIR has already are not computed again, so several jobs can share them out.
"""

import argparse
import json
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from decimal import Decimal
from pathlib import Path
from typing import Any

from drivers.report import Row, table, write_report
from verify import all_checks

import femdynamo
from femdynamo.benchmarks import PUBLISHED

_STEADY = ["insulating", "pseudo-vacuum", "convection", "conducting-core", "double-diffusion"]
_STEADY += ["ball-convection", "ball-driven", "anelastic-convection"]
_ONSET = ["onset-1e-3", "onset-1e-4", "onset-1e-5", "onset-dedalus", "onset-dedalus-free"]
_ONSET += ["onset-leopack", "alpha-squared", "dudley-james", "kumar-roberts"]
_MODES = ["polynomial-10", "polynomial-100", "spin-over", "locked-5400", "locked-5600"]
_MODES += [f"decay-{axes}-extruded" for axes in ("1-1-0.8", "1-1-0.5", "1.2-1-0.8")]
_STUDIES = {femdynamo.steady: _STEADY, femdynamo.onset: _ONSET, femdynamo.modes: _MODES}
# Where an independent calculation has converged further than the published value.
_CONVERGED = {
    "onset-leopack": {"critical_rayleigh": 44.0065, "drift": 5.71667},
    "kumar-roberts": {"critical_amplitude": 3901.2},
}
_HEADINGS = {"case": "Case", "mesh": "Mesh", "result": "Result", "true": "True error"}
_HEADINGS |= {"estimate": "Estimate", "ratio": "Ratio"}


def _coarser(results: femdynamo.Results, name: str) -> Iterator[tuple[str, femdynamo.Case]]:
    mesh, case = results.case.mesh, PUBLISHED[name].case if name in PUBLISHED else results.case
    keys: dict[str, Any] = {"cells": round(0.75 * mesh.cells), "layers": round(0.75 * mesh.layers)}
    keys = {key: max(count, 2) for key, count in keys.items()}
    keys |= {"wall_layer": None, "harmonics": None}
    start = {"initial": {"file": results.directory}} if name in _STEADY else {}
    for label, degree in (("fair", mesh.degree), ("poor", mesh.degree - 1)):
        if label == "poor" and case.physics.model == "dynamo":
            keys |= {"cells": mesh.cells, "layers": mesh.layers}
        changes = {f"mesh.{key}": value for key, value in (keys | {"degree": degree}).items()}
        yield label, femdynamo.override(case, changes | start)


def _pairs(
    results: femdynamo.Results, wanted: Mapping[str, float]
) -> Iterator[tuple[str, float, float | None]]:
    """For each reference that this study has a result for: the result, and its estimated error."""
    summary, errors = results.summary, results.summary.get("errors", {})
    if "critical_rayleigh" in summary or "critical_amplitude" in summary or "orders" not in summary:
        yield from (
            (key, summary[key], errors.get(key)) for key in wanted if key in (errors or summary)
        )
        return
    values = summary["eigenvalues"]
    estimates = errors.get("eigenvalues", [(None, None)] * len(values))
    for key, reference in wanted.items():
        part = int(key in ("frequency", "speed"))
        if part or key == "growth" or key in results.directory.name.replace("y", "y x").split():
            place = min(
                range(len(values)), key=lambda i: abs(abs(values[i][part]) - abs(reference))
            )
            value = values[place][part]
            yield key, value if key == "growth" else abs(value), estimates[place][part]


def _rows(
    name: str, mesh: str, results: femdynamo.Results, wanted: Mapping[str, float]
) -> list[Row]:
    rows = []
    for key, value, estimate in _pairs(results, wanted):
        last_digit = 10.0 ** int(Decimal(f"{wanted[key]:.10g}").as_tuple().exponent)
        true = abs(value - wanted[key])
        row = {"case": name, "mesh": mesh, "result": key, "true": true, "estimate": estimate}
        rows.append(row | {"doubt": last_digit, "timers": results.summary["timers"]})
    return rows


def measure(name: str, out: Path) -> list[Row]:
    (study,) = (study for study, names in _STUDIES.items() if name in names)
    shutil.rmtree(out / name, ignore_errors=True)  # what an interrupted job has left
    with redirect_stdout(sys.stderr):
        references, values = all_checks()[name](out / name / "own")
    if missed := [key for key, wanted in references.items() if not wanted.accepts(values.get(key))]:
        raise femdynamo.ComputationError(f"{name} misses its tolerance in {', '.join(missed)}")
    wanted = {key: reference.value for key, reference in references.items() if key != "order"}
    wanted, rows = wanted | _CONVERGED.get(name, {}), []
    for path in sorted((out / name / "own").glob("**/summary.json")):
        if path.parent.name != "stable":  # which is only the way to an unstable state
            own = femdynamo.load_results(path.parent)
            rows += _rows(name, "own", own, wanted)
            for label, case in _coarser(own, name):
                rows += _rows(
                    name, label, study(case, out / name / label / path.parent.name), wanted
                )
    return rows


def _judged(row: Row) -> Row | None:
    """With the ratio; or None if the reference has too few digits to tell the true error."""
    true, doubt, estimate = row["true"], row["doubt"], row["estimate"] or 0.0
    if true < 2 * doubt and estimate < 3 * (true + doubt):
        return None
    return row | {"ratio": estimate / (true if true >= 2 * doubt else true + doubt)}


def report(out: Path) -> bool:
    rows = [row for path in sorted(out.glob("*.rows")) for row in json.loads(path.read_text())]
    judged = [row for row in map(_judged, rows) if row]
    ratios = [row["ratio"] for row in judged]
    near = sum(1 / 3 <= ratio <= 3 for ratio in ratios)
    timers = {row["case"]: row["timers"] for row in rows if row["mesh"] == "own"}
    costs = {
        name: t["estimate"] / (t["total"] - t["estimate"]) for name, t in sorted(timers.items())
    }
    verdict = (
        f"Of {len(ratios)} estimates, {near} are within a factor of 3 of the true error, and the "
        f"least is {min(ratios):.2g} of it. {len(rows) - len(ratios)} more are too small to judge."
    )
    added = "Time added: " + ", ".join(f"{name} {cost:.0%}" for name, cost in costs.items()) + "."
    write_report(out, "estimates", {"rows": judged}, table(judged, _HEADINGS), verdict, added)
    return near >= 0.9 * len(ratios) and min(ratios) >= 0.1


def main() -> None:
    names = [name for group in _STUDIES.values() for name in group]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    parser.add_argument("--out", type=Path, default=Path("results/estimates"))
    options = parser.parse_args()
    if unknown := set(options.names) - set(names):
        parser.error(f"no case {unknown.pop()!r}")
    for name in options.names or names:
        if not (saved := options.out / f"{name}.rows").exists():
            saved.write_text(json.dumps(measure(name, options.out)))
    sys.exit(0 if report(options.out) else 1)


if __name__ == "__main__":
    main()
