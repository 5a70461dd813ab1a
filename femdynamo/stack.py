"""What femdynamo needs of the libraries beneath it, each with the one line that says what is amiss.

`python -m femdynamo.stack` checks an environment, even before femdynamo's dependencies are in it.
"""

import re
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from femdynamo.errors import FemdynamoError
from femdynamo.parallel import install_excepthook

#: A cluster's own Firedrake brings these with it, and pip may not replace them.
OLDEST = {"numpy": (2, 0), "scipy": (1, 15)}
MOST_32_BIT_UNKNOWNS = 2**31 - 1


@cache
def require_libraries() -> None:
    """Refuse a NumPy or SciPy that lacks functions that we use. One that is absent passes."""
    for name, oldest in OLDEST.items():
        found = import_module(name).__version__ if find_spec(name) else None
        if found and tuple(map(int, re.findall(r"\d+", found)[:2])) < oldest:
            raise FemdynamoError(
                f"{name} {oldest[0]}.{oldest[1]} or later is needed, but {sys.executable} has "
                f"{found}; upgrade it in the environment that holds Firedrake"
            )


def _petsc_variables() -> dict[str, str]:
    """How PETSc was configured, without starting it. Empty where there is none."""
    try:
        from petsctools import get_petscvariables

        return get_petscvariables()
    except (ImportError, OSError):
        return {}


def require_real_petsc() -> None:
    """Refuse a PETSc whose numbers are not the C doubles that our kernels take."""
    variables = _petsc_variables()
    kind = variables.get("PETSC_SCALAR", "real"), variables.get("PETSC_PRECISION", "double")
    if kind != ("real", "double"):
        raise FemdynamoError(
            f"PETSc must be built for real numbers in double precision, but this one has {kind[0]} "
            f"numbers in {kind[1]} precision; use Firedrake's default build"
        )


def petsc_can_number(unknowns: int) -> bool:
    """Whether the indices of the PETSc here reach so far. With no PETSc, nothing says otherwise."""
    return unknowns <= MOST_32_BIT_UNKNOWNS or _petsc_variables().get("PETSC_INDEX_SIZE") != "32"


def require_slepc(study: str) -> Any:
    """The module SLEPc. Firedrake's own installer leaves it out, so only eigenproblems ask."""
    try:
        return import_module("slepc4py.SLEPc")
    except ImportError as error:
        raise FemdynamoError(
            f"{study}: eigenvalues need SLEPc, which {sys.executable} cannot import ({error}); "
            "see docs/install.md"
        ) from None


if __name__ == "__main__":
    install_excepthook()
    require_libraries()
    require_real_petsc()
    if not find_spec("slepc4py"):
        print("This Firedrake has no SLEPc, so all will work but eigenvalues; see docs/install.md.")
