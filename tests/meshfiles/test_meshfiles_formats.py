"""One mesh is read alike from every format, and no damage to a file is passed over."""

import codecs
import contextlib
import re

import gmsh
import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file

from femdynamo.errors import InputError
from femdynamo.meshfiles.cells import FAMILIES, HIGHEST_ORDER
from femdynamo.meshfiles.formats import read_contents
from femdynamo.meshfiles.ordering import gmsh_places, inferred_places

KINDS = ["tetrahedra", "hexahedra"]
FORMATS = [
    {"MshFileVersion": version, "Binary": binary} for version in (2.2, 4.1) for binary in (0, 1)
]
GROUPS = {"volumes": ("fluid",), "surfaces": ("inner", "outer")}
CORED = {"radii": (0, 0.5, 1.5), "volumes": ("core", "liquid")}
CONDUCTING = {"inner.magnetic": "conducting"}


def label(value):
    return "-".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else None


@pytest.mark.parametrize("form", [*FORMATS, {"MshFileVersion": 4.0}], ids=label)
@pytest.mark.parametrize(
    "options",
    [{}, GROUPS, GROUPS | {"SaveAll": 1}, {"SaveParametric": 1}, {"FirstNodeTag": 2_000_000_000}],
    ids=["plain", "groups", "save-all", "parametric", "first-tag"],
)
def test_gmsh_s_ways_to_save_agree(spheres, read, assert_same, form, options):
    saved = spheres(cells="hexahedra", **form, **options)
    assert_same(read(saved), read(spheres(cells="hexahedra")))


@pytest.mark.parametrize("form", FORMATS, ids=label)
@pytest.mark.parametrize("ghosts", [0, 1])
def test_partitions_and_overlapping_groups(
    spheres, read, assert_same, gmsh_session, tmp_path, form, ghosts
):
    source = spheres(**CORED, surfaces=("", "core"))
    with gmsh_session(form | {"PartitionCreateGhostCells": ghosts}) as model:
        gmsh.open(str(source))
        for dimension in (2, 3):
            tags = [tag for _, tag in model.getEntities(dimension)]
            model.addPhysicalGroup(dimension, tags, name="all")
        model.mesh.partition(3)
        gmsh.write(str(tmp_path / "whole.msh"))
        gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
        gmsh.write(str(tmp_path / "part.msh"))
    settings = CONDUCTING | {"inner.name": "11", "outer.name": "CORE"}
    assert_same(read(tmp_path / "whole.msh", settings), read(source, CONDUCTING))
    with pytest.raises(InputError, match="part of a partitioned mesh.*PartitionSplitMeshFiles = 0"):
        read(tmp_path / "part_2.msh")


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_nodes_lie_where_gmsh_says(gmsh_session, family):
    with gmsh_session({}) as model:
        for order in range(1, HIGHEST_ORDER + 1):
            for incomplete in (False, True):
                kind = model.mesh.getElementType(family.name, order, incomplete)
                _, _, _, count, places, _ = model.mesh.getElementProperties(kind)
                places = (places.reshape(-1, 3) - places.min()) / np.ptp(places)
                assert np.allclose(gmsh_places(family, count), places)


@pytest.mark.parametrize("cells", KINDS)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_any_order_of_a_cell_s_nodes_is_found(spheres, cells, order):
    points, blocks, _ = read_contents(spheres(cells=cells, ElementOrder=order, **GROUPS))
    family = FAMILIES[blocks[-1].shape]
    nodes = np.concatenate([block.nodes for block in blocks if block.shape == family.name])
    slots = np.arange(nodes.shape[1])
    np.random.default_rng(order).shuffle(slots[len(family.corners) :])
    found = inferred_places(family, points, nodes[:, slots])
    assert np.allclose(found, gmsh_places(family, len(slots))[slots])


def volume_cells(source):
    """As meshio reads them, with a label for each volume."""
    mesh = meshio.gmsh.read(source)
    (kind,) = mesh.cells_dict
    labels = mesh.cell_data_dict["gmsh:physical"][kind].astype(np.int32)
    return mesh.points, kind, mesh.cells_dict[kind], labels


@pytest.mark.parametrize("cells", KINDS)
@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf"])
def test_meshio_s_formats_agree(spheres, read, assert_same, tmp_path, cells, suffix):
    source, path = spheres(cells=cells, **CORED), tmp_path / f"mesh{suffix}"
    points, kind, nodes, labels = volume_cells(source)
    meshio.write(path, meshio.Mesh(points, [(kind, nodes)], cell_data={"region": [labels]}))
    assert_same(read(path, CONDUCTING | {"geometry.fluid": 2}), read(source, CONDUCTING))


@pytest.mark.parametrize("cells", KINDS)
@pytest.mark.parametrize(("suffix", "order"), [(".vtk", 2), (".mesh", 1), (".inp", 1), (".med", 2)])
def test_gmsh_s_exports_agree(spheres, read, assert_same, cells, suffix, order):
    keys = CORED | {"cells": cells, "ElementOrder": order, "SaveElementTagType": 2}
    keys |= {"SecondOrderIncomplete": int(suffix == ".med")}
    fluid = {"geometry.fluid": "liquid" if suffix in (".inp", ".med") else 2}
    exported = read(spheres(suffix=suffix, **keys), CONDUCTING | fluid)
    assert_same(exported, read(spheres(**keys), CONDUCTING), 1e-11)


def test_gmsh_s_nastran_files_are_read(spheres, read):
    keys = {"cells": "hexahedra", "ElementOrder": 1}
    found, right = read(spheres(suffix=".bdf", **keys)), read(spheres(**keys))
    assert np.abs(found.positions).sum() == pytest.approx(np.abs(right.positions).sum(), rel=1e-5)


@pytest.mark.parametrize("cells", KINDS)
def test_an_abaqus_file_cut_inside_a_set_is_refused(spheres, tmp_path, cells):
    text = spheres(cells=cells, suffix=".inp", ElementOrder=1, **CORED).read_text()
    path, random = tmp_path / "cut.inp", np.random.default_rng(0)
    for name in CORED["volumes"]:
        members = re.search(rf"ELSET={name}\n([^*]*\d)", text)
        for end in random.integers(*members.span(1), 15):
            path.write_text(text[:end])
            with pytest.raises(InputError, match="cut short"):
                read_contents(path)


@pytest.mark.parametrize("suffix", [".inp", ".vtk", ".mesh", ".bdf", ".su2"])
def test_a_cut_anywhere_is_refused_or_does_no_harm(spheres, read, tmp_path, suffix):
    keys = CORED | {"cells": "hexahedra", "ElementOrder": 1, "SaveElementTagType": 2}
    source, path = spheres(suffix=suffix, **keys), tmp_path / f"cut{suffix}"
    data, whole = source.read_bytes(), read(source)
    for end in (len(data) * np.random.default_rng(0).random(25) ** 0.3).astype(int):
        path.write_bytes(data[:end])
        with contextlib.suppress(InputError):
            assert read(path).positions.shape == whole.positions.shape


def test_tetgen_s_pair_of_files_from_windows(spheres, read, assert_same, tmp_path):
    source = spheres(ElementOrder=1, volumes=("fluid",))
    points, kind, nodes, _ = volume_cells(source)
    meshio.write_points_cells(tmp_path / "a.node", points, [(kind, nodes)])
    for part in ("node", "ele"):
        text = (tmp_path / f"a.{part}").read_text()
        (tmp_path / f"B.{part.upper()}").write_text(text, encoding="utf-16", newline="\r\n")
    assert_same(read(tmp_path / "B.NODE"), read(source))


def test_abaqus_sets_in_all_their_forms(spheres, read, assert_same, tmp_path):
    source, path = spheres(cells="hexahedra", ElementOrder=1, **CORED), tmp_path / "a.inp"
    points, _, nodes, labels = volume_cells(source)
    cells = [f"{n}, " + ", ".join(map(str, row + 5)) for n, row in enumerate(nodes, 1)]
    rows = [f"{n}, {x!r}, {y!r}, {z!r}" for n, (x, y, z) in enumerate(points.tolist(), 5)]
    (tmp_path / "nodes.txt").write_text("\n".join(["*Node", *rows[:9], "*NODE", *rows[9:]]))
    core = np.sum(labels == 1)
    lines = ["*Part, name=a", "*Include, input=nodes.txt", "*Element, type=C3D8R", *cells[:core]]
    lines += ["*Element, type=C3D8,", " elset=Some", cells[core], "** a remark", cells[core + 1]]
    lines += ["*Element, type=C3D8", *cells[core + 2 :], "*Elset, elset=More, generate"]
    lines += [f"{core + 3}, {core + 5}", f"{core + 6}, {len(cells) - 1}, 1"]
    lines += ['*Elset, elset="my melt"', "some, MORE", "*Elset, elset=My Melt", f"{len(cells)},"]
    lines += ["*End Part", "*Instance, name=b, part=a"]
    path.write_text("\n".join([*lines, "*End Instance"]))
    assert_same(read(path, CONDUCTING | {"geometry.fluid": "my melt"}), read(source, CONDUCTING))
    path.write_text("\n".join([*lines, "0, 0, 0.1", "*End Instance"]))
    with pytest.raises(InputError, match="INSTANCE moves"):
        read(path)


@pytest.mark.parametrize("container", ["classic", "hdf5"])
def test_exodus_blocks_keep_their_names(spheres, read, assert_same, tmp_path, container):
    source, path = spheres(cells="hexahedra", **CORED), tmp_path / "mesh.exo"
    points, _, nodes, labels = volume_cells(source)
    # Exodus has the upright edges before the top ones, and the centre before the faces.
    nodes = nodes[:, [*range(12), 16, 17, 18, 19, 12, 13, 14, 15, 26, 24, 25, 20, 21, 22, 23]] + 1
    arrays = {f"coord{axis}": x for axis, x in zip("xyz", points.T, strict=True)}
    arrays |= {f"connect{n}": nodes[labels == n].astype(np.int32) for n in (1, 2)}
    arrays["eb_names"] = np.array([b"Inner_Core", b""], "S33").view("S1").reshape(2, 33)
    arrays["eb_prop1"] = np.array([10, 20], np.int32)
    if container == "hdf5":
        with h5py.File(path, "w") as file:
            for name, values in arrays.items():
                file.create_dataset(name, data=values).attrs["elem_type"] = np.bytes_("HEX27")
    else:
        with netcdf_file(path, "w", version=2) as file:
            for name, values in arrays.items():
                axes = [f"{name}{axis}" for axis in range(values.ndim)]
                for axis, length in zip(axes, values.shape, strict=True):
                    file.createDimension(axis, length)
                variable = file.createVariable(name, values.dtype, axes)
                variable[:], variable.elem_type = values, "HEX27"
    for fluid in (None, 20):
        assert_same(read(path, CONDUCTING | {"geometry.fluid": fluid}), read(source, CONDUCTING))


@pytest.mark.parametrize("cells", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_numbering_turning_and_duplicate_nodes_do_not_matter(
    spheres, read, assert_same, tmp_path, cells, seed
):
    source, random = spheres(cells=cells, **CORED), np.random.default_rng(seed)
    points, blocks, _ = read_contents(source)
    family, nodes = FAMILIES[blocks[0].shape], np.concatenate([b.nodes for b in blocks])
    places, orders = gmsh_places(family, nodes.shape[1]), family.symmetries()[0]
    # Each cell is turned or mirrored at random, and half of them get nodes of their own.
    moved = family.weights(places) @ family.corners[random.choice(orders, len(nodes))]
    slots = np.abs(moved[:, :, None] - places).sum(axis=-1).argmin(axis=-1)
    nodes = random.permutation(np.take_along_axis(nodes, slots, axis=1))
    nodes[::2] += len(points)
    points = np.vstack([points, points + 1e-15 * random.normal(size=points.shape)])
    numbers = random.permutation(len(points))
    kind = {"tetrahedra": "tetra10", "hexahedra": "hexahedron27"}[cells]
    meshio.write_points_cells(
        tmp_path / "a.vtu", points[np.argsort(numbers)], [(kind, numbers[nodes])]
    )
    assert_same(read(tmp_path / "a.vtu"), read(source, {"geometry.fluid": ["core", 2]}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_files_from_windows(spheres, read, assert_same, tmp_path, version, encoding):
    source = spheres(cells="hexahedra", MshFileVersion=version, **CORED)
    text = source.read_text().replace("liquid", "métal")
    (tmp_path / "a.msh").write_text(text, encoding=encoding, newline="\r\n")
    assert_same(read(tmp_path / "a.msh", {"geometry.fluid": "Métal"}), read(source))


@pytest.mark.parametrize(("encoding", "newline"), [("cp1252", "\r"), ("utf-16", "\r\n")])
def test_meshio_s_text_formats_from_other_systems(
    spheres, read, assert_same, tmp_path, encoding, newline
):
    source = spheres(cells="hexahedra", suffix=".vtk")
    text = source.read_text().replace("Created", "Créé")
    (tmp_path / "a.vtk").write_text(text, encoding=encoding, newline=newline)
    assert_same(read(tmp_path / "a.vtk"), read(source))


@pytest.mark.parametrize("form", FORMATS, ids=label)
def test_damaged_files_are_refused_quietly(spheres, read, tmp_path, capfd, form):
    data, path = spheres(cells="hexahedra", **form).read_bytes(), tmp_path / "bad.msh"
    huge = b"$Nodes\n999999999999 999999999999\n"
    for contents, message in [
        (b"", "empty"),
        (codecs.BOM_UTF8, "empty"),
        (bytes(range(256)), "not a Gmsh mesh"),
        (b"$NOD\n1\n", "format 1 .*MshFileVersion = 4.1"),
        (data[: len(data) // 2], "truncated"),
        (data[: data.index(b"$Elements") + 200] + b"\n$EndElements\n", "damaged"),
        (re.sub(rb"\$Nodes\n", huge, data, count=1), "damaged"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match=f"geometry.file: .*bad.msh: .*{message}"):
            read(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMATS, ids=label)
def test_random_damage_is_refused_or_leaves_the_cells_joined_as_they_were(
    spheres, read, tmp_path, form
):
    source = spheres(cells="hexahedra", **form, **GROUPS)
    data, whole, random = source.read_bytes(), read(source), np.random.default_rng(0)
    refused = 0
    for number in range(40):
        at, path = random.integers(len(data)), tmp_path / f"{number}.msh"
        patch = random.choice([b"", b"-", b" 7 ", b"\n", b"1e99", b"nan", random.bytes(4)])
        path.write_bytes(data[:at] + patch + data[at + random.choice([len(patch), 1, 40]) :])
        try:
            found = read(path)
        except InputError:
            refused += 1
        else:  # a changed digit of a coordinate gives another valid mesh
            assert found.vertices.max() == whole.vertices.max()
            assert [*map(len, found.walls.values())] == [*map(len, whole.walls.values())]
    assert refused > 20


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.geo", "Sphere(1) = {0, 0, 0, 1};", "geometry or a surface.*gmsh -3"),
        ("a.txt", "1 2 3", "format is unknown"),
        ("a.vtu", "<VTKFile>", "damaged, or is not what its ending .vtu says"),
        ("a.vtu", "<Piece a/><Piece b/>", "several pieces"),
        ("a.exo", "CDF", "damaged"),
        ("a.mdpa", "Begin Nodes\n1 0 0 0\n", "ends too soon"),
        ("a.dat", 'VARIABLES = "X", "Y", "Z"\nZONE N=4, E=1, F=FEPOINT, ET=TETRAHEDRON\n1', "ends"),
        ("a.node", "# no points", "holds no numbers"),
    ],
)
def test_other_files_are_named_for_what_they_are(read, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


def test_missing_file_and_folder_are_refused(read, tmp_path):
    for path in (tmp_path / "absent.msh", tmp_path):
        with pytest.raises(InputError, match="geometry.file: cannot read"):
            read(path)
