"""Computes every full-size published case, and prints one table.

mpiexec -n 2 python jobs/verify.py [NAME ...]

With no name, it leaves out the long chaotic runs of verify_turbulence.py, and the 32 ranks of
verify_ranks.py.
"""

import importlib
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from functools import partial
from itertools import takewhile
from pathlib import Path
from time import perf_counter

import femdynamo
from femdynamo.benchmarks import PUBLISHED
from femdynamo.benchmarks.reference import HEADING, Reference, comparison
from femdynamo.files.folder import fresh_folder
from femdynamo.parallel import on_root, world

Outcome = tuple[Mapping[str, Reference], Mapping[str, float]]


def published_case(name: str, folder: Path, symmetry: bool = True) -> Outcome:
    try:
        results = femdynamo.benchmark(name, folder, symmetry=symmetry)
    except femdynamo.ComputationError:
        results = on_root(world(), femdynamo.load_results, folder)
        if not results.summary:  # it failed, rather than missed
            raise
    return PUBLISHED[name].references, results.summary


def all_checks(on_request: bool = True) -> dict[str, Callable[[Path], Outcome]]:
    checks = {name: partial(published_case, name) for name, p in PUBLISHED.items() if p.references}
    checks["insulating-no-symmetry"] = partial(published_case, "insulating", symmetry=False)
    for module in sorted(Path(__file__).parent.glob("verify_*.py")):
        found = importlib.import_module(module.stem)
        checks |= found.CHECKS | (getattr(found, "ON_REQUEST", {}) if on_request else {})
    return checks


def main() -> None:
    checks = all_checks()
    if {"-h", "--help"} & set(sys.argv[1:]):
        on_root(world(), print, f"{__doc__}\nThe names: {', '.join(checks)}")
        return
    names = list(takewhile(lambda word: not word.startswith("-"), sys.argv[1:]))
    names = names or list(all_checks(on_request=False))
    if unknown := set(names) - set(checks):
        raise femdynamo.InputError(f"no check {unknown.pop()!r}; choose from {', '.join(checks)}")
    root = on_root(world(), fresh_folder, "verify")
    table, passed = [f"{'case':<30}{HEADING}"], True
    for name in names:
        started = perf_counter()
        try:
            with redirect_stdout(sys.stderr):
                references, values = checks[name](root / name)
            lines = comparison(references, values)
            passed &= all(wanted.accepts(values.get(key)) for key, wanted in references.items())
        except femdynamo.ComputationError as error:
            lines, passed = [f"FAILED: {error}"], False
        lines[0] += f"  ({perf_counter() - started:.0f} s)"
        table += [f"{name * (i == 0):<30}{line}" for i, line in enumerate(lines)]
    on_root(world(), print, "\n".join(table))
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
