"""The walls, regions and radii that are found in a mesh, and the faults of its cells."""

from itertools import product

import gmsh
import meshio
import numpy as np
import pytest

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import gauss, lagrange
from femdynamo.meshfiles.regions import CORE, FLUID, MANTLE

KINDS = ["tetrahedra", "hexahedra"]
PLACE = r"\(\S+, \S+, \S+\)"
THREE = (0, 0.5, 1.5, 3)
BOTH = {"inner.magnetic": "conducting", "outer.magnetic": "conducting"}


def volumes(cells):
    """Of each hexahedron, whose shape is at most quartic."""
    (points, weights), nodes = gauss(6), np.linspace(0, 1, 5)
    tables = [[lagrange(nodes, points, int(i == j)) for j in range(3)] for i in range(3)]
    rows = [np.kron(np.kron(a, b), c) @ cells.positions.reshape(-1, 125, 3) for a, b, c in tables]
    return np.linalg.det(np.stack(rows, axis=-1)) @ np.kron(np.kron(weights, weights), weights)


def wall(cells, side):
    return cells.positions[cells.walls[side], :, :, -(side == "outer")]


@pytest.mark.parametrize(
    ("cells", "order", "incomplete"),
    [*product(KINDS, (1, 2, 3, 4), [0]), ("hexahedra", 2, 1), ("hexahedra", 3, 1)],
)
def test_cells_have_the_volume_that_gmsh_gives(
    spheres, read, gmsh_session, cells, order, incomplete
):
    path = spheres((0, 1), cells, ElementOrder=order, SecondOrderIncomplete=incomplete)
    with gmsh_session({}) as model:
        gmsh.open(str(path))
        (kind,) = model.mesh.getElementTypes(3)
        points, weights = model.mesh.getIntegrationPoints(kind, "Gauss12")
        expected = np.sum(
            model.mesh.getJacobians(kind, points)[1].reshape(-1, len(weights)) @ weights
        )
    assert volumes(read(path, {"mesh.degree": 4})).sum() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("cells", KINDS)
def test_cells_with_nodes_on_their_edges_only_stay_curved(spheres, read, cells):
    path = spheres((0, 1), cells, around=12, ElementOrder=4, SecondOrderIncomplete=1)
    assert volumes(read(path, {"mesh.degree": 4})).sum() == pytest.approx(4 / 3 * np.pi, rel=0.01)


def test_hexahedra_with_several_wall_faces_are_divided(read, gmsh_session, tmp_path):
    with gmsh_session({"MeshSizeMin": 1, "MeshSizeMax": 1}) as model:
        model.occ.addBox(-1, -1.5, -1.5, 2, 3, 3)
        model.occ.synchronize()
        model.mesh.setTransfiniteAutomatic()
        model.mesh.generate(3)
        gmsh.write(str(tmp_path / "box.msh"))
    cells = read(tmp_path / "box.msh")
    assert volumes(cells).min() > 0
    assert volumes(cells).sum() == pytest.approx(18)
    assert np.allclose(np.abs(wall(cells, "outer") / (1, 1.5, 1.5)).max(axis=-1), 1)
    faces = [np.take(cells.vertices, end, axis) for axis in (1, 2, 3) for end in (0, 1)]
    faces = np.sort(np.reshape(faces, (-1, 4)), axis=1)
    assert np.sum(np.unique(faces, axis=0, return_counts=True)[1] == 1) == len(cells.walls["outer"])


@pytest.mark.parametrize(
    ("names", "fluid"),
    [
        ({"volumes": ("Core", "shell", "Mantle")}, None),
        ({"volumes": ("inner_core", "core", "mantle")}, None),
        ({"volumes": ("", "fluid", "")}, None),
        ({"volumes": ("", "", ""), "surfaces": ("inner", "outer")}, None),
        ({"volumes": ("", "", "")}, 2),
    ],
)
def test_solids_are_found_and_kept_only_if_needed(spheres, read, names, fluid):
    path, settings = spheres(THREE, "hexahedra", **names), {"geometry.fluid": fluid}
    found, exact = read(path, settings | BOTH), 4 / 3 * np.pi * np.diff(np.power(THREE, 3))
    assert np.bincount(found.regions, volumes(found)) == pytest.approx(exact, rel=0.01)
    assert set(read(path, settings).regions) == {FLUID}
    assert set(read(path, settings | {"inner.rotation": "free"}).regions) == {CORE, FLUID}
    assert set(read(path, settings | {"outer.magnetic": "conducting"}).regions) == {FLUID, MANTLE}


@pytest.mark.parametrize("name", ["core", "mantle"])
def test_a_lone_volume_is_the_fluid_whatever_its_name(spheres, read, assert_same, name):
    found = read(spheres(cells="hexahedra", volumes=(name,)))
    assert_same(found, read(spheres(cells="hexahedra")))


@pytest.mark.parametrize("seed", range(4))
def test_any_unit_and_centre_can_be_undone(spheres, read, on_file, tmp_path, seed):
    random, source = np.random.default_rng(seed), spheres(cells=KINDS[seed % 2])
    unit = 10 ** random.uniform(-6, 7)
    centre, mesh = unit * random.normal(size=3) * 10, meshio.gmsh.read(source)
    meshio.write_points_cells(tmp_path / "a.vtu", mesh.points * unit + centre, mesh.cells)
    for scale, middle in (("auto", "auto"), (1 / unit, centre)):
        settings = {"geometry.scale": scale, "geometry.centre": middle}
        geometry = on_file(tmp_path / "a.vtu", settings).geometry
        assert (geometry.inner_radius, geometry.outer_radius) == pytest.approx((0.5, 1.5), rel=1e-9)
        found, expected = (
            np.sort(cells.positions, axis=None)
            for cells in (read(tmp_path / "a.vtu", settings), read(source))
        )
        assert np.abs(found - expected).max() < 1e-9


def test_a_mesh_in_kilometres_or_with_other_radii_is_warned_of(spheres, read):
    with pytest.warns(UserWarning, match="geometry.scale: the fluid is 2260 deep"):
        read(spheres((1220, 3480), "hexahedra"))
    with pytest.warns(UserWarning, match="r = 1 and 3 .* has them at 0.5 and 1.5"):
        read(spheres(), {"geometry.radius": 3})


def test_radii_are_measured_about_each_wall_s_centre_with_the_stretch_undone(
    spheres, on_file, tmp_path
):
    mesh = meshio.gmsh.read(spheres(cells="hexahedra"))
    shift = np.outer(1.5 - np.linalg.norm(mesh.points, axis=1), (0.2, 0, 0))
    meshio.write_points_cells(tmp_path / "a.vtu", (mesh.points + shift) * (1, 1, 0.8), mesh.cells)
    geometry = on_file(tmp_path / "a.vtu", {"geometry.axes": (1, 1, 0.8)}).geometry
    assert (geometry.inner_radius, geometry.outer_radius) == pytest.approx((0.5, 1.5), rel=1e-9)


NAMED = {"volumes": ("fluid",), "surfaces": ("inner", "cmb")}


@pytest.mark.parametrize(
    ("mesh", "settings", "message"),
    [
        (NAMED, {"outer.name": "cmbb"}, "no surface is called 'cmbb'.*'cmb', 'inner'.*mean 'cmb'"),
        (NAMED, {"inner.name": "cmb", "outer.name": "inner"}, "other wall.*exchange"),
        (NAMED, {"geometry.fluid": "fluids"}, "no volume is called 'fluids'.*mean 'fluid'"),
        (NAMED, {"geometry.radius_ratio": 0}, "radius_ratio: 0 is for a ball"),
        (NAMED, {"geometry.centre": (2, 0, 0)}, f"rotation {PLACE} is not inside.*'auto'"),
        (NAMED, BOTH, "inner.magnetic: needs cells for the core"),
        ({"surfaces": ("inner",)}, {}, "no volume cells.*Physical Volume"),
        ({"radii": THREE}, {"outer.magnetic": "conducting"}, "mantle.*geometry.fluid.*'1', '2'"),
        (
            {"radii": THREE, "volumes": ("", "", ""), "surfaces": ("icb",)},
            {"inner.name": "icb"},
            "'icb' is not the inner wall.*geometry.fluid",
        ),
        (
            {"radii": THREE, "volumes": ("", "", "")},
            {"geometry.fluid": [1, 3]},
            f"separate pieces: one lies at {PLACE}",
        ),
        (
            {"radii": (0.3, 0.5, 1.5), "volumes": ("core", "")},
            {"inner.magnetic": "conducting"},
            f"the core has a cavity at {PLACE}",
        ),
    ],
)
def test_a_mesh_that_does_not_suit_its_case_is_refused(spheres, read, mesh, settings, message):
    with pytest.raises(InputError, match=message):
        read(spheres(cells="hexahedra", **mesh), settings)


class Draft:
    """A shell of second-order tetrahedra, as arrays to spoil."""

    def __init__(self, source):
        mesh = meshio.gmsh.read(source)
        self.points, self.cells, self.kind = mesh.points, mesh.cells_dict["tetra10"], "tetra10"
        self.radii, self.others = np.linalg.norm(self.points, axis=1), []
        within = np.abs(self.radii[self.cells[:, :4]] - 1) < 0.49
        self.deepest = within.sum(axis=1).argmax()
        self.free = self.cells[self.deepest, within[self.deepest].argmax()]

    def straighten(self):
        self.cells, self.kind = self.cells[:, :4], "tetra"


def hole(mesh):
    mesh.cells = np.delete(mesh.cells, mesh.deepest, axis=0)


def half(mesh):
    mesh.straighten()
    mesh.points = np.array([(1, 0, 0), (0, 1, 0), (-1, -1, 0), (0, 0, 1.0)])
    mesh.cells = np.arange(4)[None]


def crossing(mesh):
    mesh.points[mesh.radii < 0.51] += (1.1, 0, 0)


def inverted(mesh):
    mesh.straighten()
    mesh.points[mesh.free] *= -1


def flat(mesh):
    mesh.straighten()
    others = np.setdiff1d(mesh.cells[mesh.deepest], mesh.free)
    mesh.points[mesh.free] = mesh.points[others].mean(axis=0)


def overcurved(mesh):
    mesh.points[np.setdiff1d(np.flatnonzero(mesh.radii > 1.49), mesh.cells[:, :4])[0]] *= 0.7


def torn(mesh):
    middle = mesh.cells[mesh.deepest, 4]
    mesh.points = np.vstack([mesh.points, mesh.points[middle] + 0.01])
    mesh.cells[mesh.deepest, 4] = len(mesh.points) - 1


def prisms(mesh):
    mesh.others = [("wedge", mesh.cells[:1, :6])]


def hexahedra(mesh):
    mesh.others = [("hexahedron", mesh.cells[:1, :8])]


def two_orders(mesh):
    mesh.others = [("tetra", mesh.cells[:1, :4])]


def not_finite(mesh):
    mesh.points[mesh.free, 0] = np.nan


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (hole, f"has a hole at {PLACE}"),
        (half, "not inside the outer wall.*whole shell or ball"),
        (crossing, f"inverted.* at {PLACE}"),
        (inverted, f"a cell is inverted.* at {PLACE}"),
        (flat, f"a cell is flat at {PLACE}.*OptimizeNetgen"),
        (overcurved, f"curved cell is inverted or flat at {PLACE}.*HighOrderOptimize"),
        (torn, f"different nodes at {PLACE}.*BooleanFragments"),
        (prisms, f"prism.* at {PLACE}.*SubdivisionAlgorithm = 2"),
        (hexahedra, f"are mixed at {PLACE}.*SubdivisionAlgorithm = 2"),
        (two_orders, f"two orders are mixed at {PLACE}.*ElementOrder"),
        (not_finite, "not finite"),
    ],
)
def test_faults_are_named_and_placed(spheres, read, tmp_path, spoil, message):
    mesh = Draft(spheres(around=16))
    spoil(mesh)
    blocks = [(mesh.kind, mesh.cells), *mesh.others]
    meshio.write_points_cells(tmp_path / "draft.vtu", mesh.points, blocks)
    with pytest.raises(InputError, match=f"geometry.file: .*draft.vtu: .*{message}"):
        read(tmp_path / "draft.vtu")
