"""A case from a file of any kind that holds one."""

import os

from femdynamo.case import Case
from femdynamo.case import load_case as load_toml
from femdynamo.case.io.overrides import Settings
from femdynamo.files.foreign.namelists import is_namelist


def load_case(path: str | os.PathLike[str], overrides: Settings = ()) -> Case:
    """Read a case file in TOML, or a MagIC input deck, from `path`.

    The `overrides` are as for `override`. They apply before the case is checked, so they can
    complete it.
    """
    if not is_namelist(path):
        return load_toml(path, overrides)
    # This loads SciPy, which takes longer than all the rest of reading a case.
    from femdynamo.files.foreign.magic_namelist import load_magic_case

    return load_magic_case(path, overrides)
