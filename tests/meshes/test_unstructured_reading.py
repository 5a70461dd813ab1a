"""Users' mesh files, good and bad."""

import codecs
import re
import subprocess
import sys
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest

from femdynamo.errors import InputError
from femdynamo.meshes.reading import count_cells, read_mesh

NODES = np.linspace(0, 1, 3)
PLACE = r"\(\S+, \S+, \S+\)"
FORMATS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The demo's mesh, in each format."""
    folder = tmp_path_factory.mktemp("meshes")
    script = Path(__file__).parents[2] / "demos/user_mesh/make_mesh.py"
    subprocess.run([sys.executable, script], cwd=folder, check=True)
    paths = {form: folder / f"{form[0]}-{form[1]}.msh" for form in FORMATS}
    gmsh.initialize(interruptible=False)
    gmsh.open(str(folder / "shell.msh"))
    # Groups may overlap, which each format records in its own way.
    for dimension in (2, 3):
        tags = [tag for _, tag in gmsh.model.getEntities(dimension)]
        gmsh.model.addPhysicalGroup(dimension, tags, name=f"all{dimension}")
    for (version, binary), path in paths.items():
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(path))
    gmsh.finalize()
    return {"demo": folder / "shell.msh", **paths}


@pytest.fixture(scope="module")
def reference(files):
    return read_mesh(files["demo"], NODES)


class Draft:
    """The demo's mesh as arrays to spoil."""

    def __init__(self, source, path):
        mesh = meshio.gmsh.read(source)
        self.path, self.points, self.cells = path, mesh.points, mesh.cells_dict["tetra10"]
        faces = mesh.cells_dict["triangle6"]
        self.walls = {n: faces[mesh.cell_sets_dict[n]["triangle6"]] for n in ("inner", "outer")}
        self.kind = "tetra10"

    def straighten(self):
        self.cells, self.kind = self.cells[:, :4], "tetra"

    def read(self, **options):
        blocks = [*(("triangle6", faces) for faces in self.walls.values()), (self.kind, self.cells)]
        tags = [np.full(len(rows), i + 1) for i, (_, rows) in enumerate(blocks)]
        mesh = meshio.Mesh(
            self.points,
            blocks,
            cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
            field_data={name: np.array([i + 1, 2]) for i, name in enumerate(self.walls)},
        )
        meshio.gmsh.write(self.path, mesh, "2.2", binary=False)
        return read_mesh(self.path, NODES, **options)


@pytest.fixture
def draft(files, tmp_path):
    return Draft(files["demo"], tmp_path / "draft.msh")


def assert_same(cells, reference):
    assert np.array_equal(cells.vertices, reference.vertices)
    assert np.abs(cells.positions - reference.positions).max() < 1e-13
    for side, on_wall in reference.walls.items():
        assert np.array_equal(cells.walls[side], on_wall)


def test_walls_keep_their_curvature(reference):
    inner = reference.positions[reference.walls["inner"], :, :, 0] - (0.2, 0, 0)
    outer = reference.positions[reference.walls["outer"], :, :, -1]
    assert np.allclose(np.linalg.norm(inner, axis=-1), 7 / 13, rtol=0.015)
    assert np.allclose(np.linalg.norm(outer, axis=-1), 20 / 13, rtol=0.015)


@pytest.mark.parametrize("form", FORMATS)
def test_formats_agree(files, reference, form):
    assert_same(read_mesh(files[form], NODES), reference)
    assert count_cells(files[form]) == len(reference.vertices)


def test_numbering_order_and_letter_case_do_not_matter(draft, reference):
    random = np.random.default_rng(0)
    numbers = random.permutation(len(draft.points))
    draft.points = draft.points[np.argsort(numbers)]
    draft.cells = numbers[random.permutation(draft.cells)][:, [1, 2, 0, 3, 5, 6, 4, 8, 9, 7]]
    draft.walls = {"Icb": numbers[draft.walls["inner"]], "OUTER": numbers[draft.walls["outer"]]}
    assert_same(draft.read(names={"inner": "ICB"}), reference)


def test_ball_needs_no_inner_wall(draft):
    draft.straighten()
    core = draft.walls.pop("inner")[:, :3]
    core = np.column_stack([core, np.full(len(core), len(draft.points))])
    draft.points = np.vstack([draft.points, (0.2, 0, 0)])
    left = np.linalg.det(draft.points[core[:, 1:]] - draft.points[core[:, :1]]) < 0
    core[left] = core[left][:, [1, 0, 2, 3]]
    draft.cells = np.vstack([draft.cells, core])
    assert list(draft.read().walls) == ["outer"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_files_from_windows(files, reference, tmp_path, version, encoding):
    text = files[version, 0].read_text().replace("fluid", "métal")
    (tmp_path / "a.msh").write_text(text, encoding=encoding, newline="\r\n")
    assert_same(read_mesh(tmp_path / "a.msh", NODES), reference)


def misnamed(mesh):
    mesh.walls["outter"] = mesh.walls.pop("outer")


def no_inner(mesh):
    del mesh.walls["inner"]


def no_walls(mesh):
    mesh.walls = {}


def one_group(mesh):
    mesh.walls = {"outer": np.vstack(list(mesh.walls.values()))}


def exchanged(mesh):
    mesh.walls = {"inner": mesh.walls["outer"], "outer": mesh.walls["inner"]}


def open_wall(mesh):
    mesh.walls["outer"] = mesh.walls["outer"][1:]


def hole(mesh):
    on_wall = np.isin(mesh.cells, np.vstack(list(mesh.walls.values()))).sum(axis=1)
    mesh.cells = np.delete(mesh.cells, on_wall.argmin(), axis=0)


def crossing(mesh):
    mesh.points[np.unique(mesh.walls["inner"])] += (1.1, 0, 0)


def off_origin(mesh):
    mesh.points += 5


def inverted(mesh):
    mesh.straighten()
    mesh.cells[7, :2] = mesh.cells[7, 1::-1]


def flat(mesh):
    mesh.straighten()
    cell = next(c for c in mesh.cells if not any(c[3] in wall for wall in mesh.walls.values()))
    mesh.points[cell[3]] = mesh.points[cell[:3]].mean(axis=0)


def overcurved(mesh):
    mesh.points[mesh.walls["outer"][0, 3]] *= 0.5


def duplicate(mesh):
    mesh.points = np.vstack([mesh.points, mesh.points[mesh.cells[0, 0]]])
    mesh.cells[0, 0] = len(mesh.points) - 1


def prisms(mesh):
    mesh.cells, mesh.kind = mesh.cells[:, :6], "wedge"


def no_volume(mesh):
    mesh.cells, mesh.kind = mesh.cells[:, :3], "triangle"


def not_finite(mesh):
    mesh.points[0, 0] = np.nan


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (misnamed, f"named 'outer'.*{PLACE}.*has 'inner', 'outter'.*nearest name is 'outter'"),
        (no_inner, f"named 'inner'.*{PLACE}.*has 'outer'"),
        (no_walls, "no physical surfaces"),
        (one_group, f"separate pieces, at {PLACE}"),
        (exchanged, f"inner wall lies outside the outer wall at {PLACE}; exchange"),
        (open_wall, f"outer wall 'outer' is open along an edge at {PLACE}"),
        (hole, f"boundary face is in no wall at {PLACE}"),
        (crossing, f"walls cross or touch at {PLACE}"),
        (off_origin, f"origin is not inside.*{PLACE}"),
        (inverted, f"a cell is inverted at {PLACE};"),
        (flat, f"a cell is flat at {PLACE}"),
        (overcurved, f"curved cell is inverted or flat at {PLACE}"),
        (duplicate, f"duplicate nodes at {PLACE}"),
        (prisms, f"unsupported cell of type wedge at {PLACE}"),
        (no_volume, "no volume cells"),
        (not_finite, "not finite"),
    ],
)
def test_faults_are_named_and_placed(draft, spoil, message):
    spoil(draft)
    with pytest.raises(InputError, match=f"draft.msh: .*{message}"):
        draft.read()


@pytest.mark.parametrize("form", FORMATS)
def test_damaged_files_are_refused_quietly(files, tmp_path, capfd, form):
    data, path = files[form].read_bytes(), tmp_path / "bad.msh"
    middle = len(data) // 2
    huge = b"$Nodes\n999999999999 999999999999\n"
    for contents, message in [
        (b"", "empty"),
        (codecs.BOM_UTF8, "empty"),
        (bytes(range(256)), "not a Gmsh mesh"),
        (data[:middle], "truncated"),
        (data[: data.index(b"$Elements") + 200] + b"\n$EndElements\n", "damaged"),
        (re.sub(rb"\$Nodes\n", huge, data, count=1), "claims"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match=f"bad.msh: .*{message}"):
            read_mesh(path, NODES)
    assert capfd.readouterr() == ("", "")


def test_huge_node_number_is_refused(files, tmp_path):
    text = re.sub(r"(\$Nodes\n\d+\n)1 ", r"\g<1>2000000000 ", files[2.2, 0].read_text())
    (tmp_path / "a.msh").write_text(text)
    with pytest.raises(InputError, match="numbered up to 2000000000"):
        count_cells(tmp_path / "a.msh")


def test_missing_file_and_folder_are_refused(tmp_path):
    for path in (tmp_path / "absent.msh", tmp_path):
        with pytest.raises(InputError, match="Cannot read the mesh"):
            read_mesh(path, NODES)
