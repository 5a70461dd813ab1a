import numpy as np
import pytest
from numpy.testing import assert_allclose

from femdynamo.errors import InputError
from femdynamo.files.foreign.magic_series import write_magic_series


def test_columns_are_magics(tmp_path):
    endings = {"": 8, "_axisymmetric": 4, "_symmetric": 3, "_axisymmetric_symmetric": 1}
    series = {"time": [0.5]} | {
        f"{kind}_{part}{ending}": [value * factor]
        for kind in ("kinetic", "magnetic")
        for part, factor in (("poloidal", 1), ("toroidal", 10))
        for ending, value in endings.items()
    }
    kinetic, magnetic = map(np.loadtxt, write_magic_series(tmp_path, "a", series, 2.0))
    assert_allclose(kinetic, [0.5, 16, 160, 8, 80, 6, 60, 2, 20])
    assert_allclose(magnetic, [0.5, 16, 160, 8, 80, np.nan, np.nan, 10, 100, 6, 60, np.nan, np.nan])


def test_missing_columns_are_nan(tmp_path):
    (path,) = write_magic_series(tmp_path, "a", {"time": [0, 1], "kinetic_poloidal": [1, 2]}, 1)
    assert path.name == "e_kin.a"
    assert np.isnan(np.loadtxt(path)[:, 2:]).all()
    with pytest.raises(InputError, match="kinetic_poloidal"):
        write_magic_series(tmp_path, "a", {"time": [0, 1], "kinetic_poloidal": [1]}, 1)
