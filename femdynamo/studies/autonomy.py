"""Refuses, for the studies of steady states, what only time steps can follow."""

from femdynamo.case import Case
from femdynamo.case.functions.timing import varying
from femdynamo.errors import InputError
from femdynamo.simulation.check import require_autonomous


def require_steady_forcing(case: Case, study: str) -> None:
    require_autonomous(case, study)
    for key in varying(case):
        raise InputError(f"{key}: varies in time, which leaves {study} no steady state; use run")
    if case.melting and (study == "onset" or (study, case.modes.about) == ("modes", "rest")):
        raise InputError(
            f"melting: {study} knows no front at rest; use modes with modes.about = 'steady'"
        )
    require_no_companions(case, study)


def require_no_companions(case: Case, study: str) -> None:
    for key in ("particles", "test_fields"):
        if getattr(case, key):
            raise InputError(f"{key}: only run follows these, and {study} does not; leave them out")
