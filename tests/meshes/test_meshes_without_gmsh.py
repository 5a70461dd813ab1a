"""On a machine where Gmsh is not installed, or does not load."""

import sys

import numpy as np
import pytest
from scipy.spatial import KDTree

from femdynamo import InputError
from femdynamo.fem.columns.checks import check_mesh
from femdynamo.meshes.cubed_sphere import cubed_sphere

NO_GLU = 'raise OSError("libGLU.so.1: cannot open shared object file: No such file or directory")'


@pytest.mark.parametrize(
    "shape", [(2, 1, False), (7, 1, False), (8, 4, True), (5, 3, False, 2), (6, 9, True, 4)]
)
def test_the_cubed_sphere_is_the_one_that_gmsh_builds(monkeypatch, shape):
    theirs = cubed_sphere(*shape)
    monkeypatch.setitem(sys.modules, "gmsh", None)
    ours = cubed_sphere(*shape)
    distances, numbers = KDTree(theirs.points).query(ours.points)
    assert len(ours.points) == len(theirs.points)
    assert distances.max() < 1e-8
    assert sorted(map(sorted, numbers[ours.quads].tolist())) == sorted(
        np.sort(theirs.quads).tolist()
    )


@pytest.mark.parametrize("kind", ["unstructured", "tetrahedra"])
@pytest.mark.parametrize(
    ("module", "message"), [("raise ImportError", "is not installed"), (NO_GLU, "libglu1-mesa")]
)
def test_other_kinds_name_what_is_missing(small_case, monkeypatch, tmp_path, kind, module, message):
    (tmp_path / "gmsh.py").write_text(module)
    monkeypatch.delitem(sys.modules, "gmsh", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"mesh.kind: needs Gmsh, which .*{message}"):
        check_mesh(small_case({"geometry": {}, "mesh": {"kind": kind, "size": 0.77}}))
