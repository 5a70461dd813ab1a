"""The commands that need no solver."""

import subprocess
import sys
from pathlib import Path
from runpy import run_path

import pytest

import femdynamo
from femdynamo.case import dump_case

exact = run_path(Path(__file__).parents[1] / "files/exact_states.py")["Exact"]()

WITHOUT_SOLVER = """
import sys
sys.modules.update(dict.fromkeys(["firedrake", "petsc4py", "slepc4py", "mpi4py", "ufl"]))
import femdynamo, femdynamo.cli
assert femdynamo.load_results("run").series["kinetic_energy"][-1] == 2
assert abs(femdynamo.load_snapshot("run").at("temperature", [0, 0, -1]) - 0.6) < 1e-3
for line in "plot run", "convert run run.vtu", "convert run run.vecs", "convert run run.nc":
    sys.argv[1:] = line.split()
    femdynamo.cli.main()
"""


@pytest.fixture
def command(tmp_path, monkeypatch, command_line):
    monkeypatch.chdir(tmp_path)
    Path("run").mkdir()
    Path("run/case.toml").write_text(dump_case(femdynamo.Case()))
    Path("run/series.csv").write_text("time,kinetic_energy\n0,1\n1,2\n")
    exact.write(Path("run/checkpoints/checkpoint-000000.h5"))
    return lambda line: command_line(*line.split())


def test_loading_plotting_and_converting_need_no_firedrake(command, environment):
    argv = [sys.executable, "-c", WITHOUT_SOLVER]
    done = subprocess.run(argv, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    pictures = [f"run/pictures/{name}.png" for name in ("series", "maps", "equator", "meridian")]
    converted = [f"run.{suffix}" for suffix in ("vtu", "ints", "vecs", "xarr", "nc")]
    assert done.stdout.split() == [*pictures, *converted]
    assert all(Path(name).stat().st_size for name in done.stdout.split())


def test_plot_takes_its_options(command):
    line = "plot run --only maps,meridian --fields B_phi --radius 1 --longitude -30"
    assert command(f"{line} --format svg --out d") == (0, "d/maps.svg\nd/meridian.svg\n", "")
    assert r"$B_\phi$ at $r$ = 1 " in Path("d/maps.svg").read_text()
    assert "Longitude -30°" in Path("d/meridian.svg").read_text()


def test_convert_replaces_only_when_told_and_warns_in_one_line(command):
    exact.write(Path("core.h5"), {"inner.magnetic": "conducting"})
    Path("out.vecs").write_text("mine")
    assert command("convert core.h5 out.ints")[0] == 2
    status, _, err = command("convert core.h5 out.ints --overwrite")
    assert (status, err.count("\n")) == (0, 1) and err.startswith("warning: the field")


@pytest.mark.parametrize("name", ["run", "steady", "onset", "modes", "follow", "check"])
def test_a_deck_is_a_case(command, monkeypatch, name):
    def study(case, *_, **__):
        raise femdynamo.ComputationError(f"{case.physics.rayleigh:g} until {case.time.end:g}")

    monkeypatch.setitem(vars(femdynamo), name, study)
    Path("input.nml").write_text(
        "&phys_param ra=1.1D5, ek=1D-3, prmag=5 /\n&start_field init_b1=3 /\n"
    )
    assert command(f"{name} input.nml --set time.end=3") == (1, "", "femdynamo: 110 until 3\n")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plot absent", "no such file"),
        ("plot .", "not a results folder"),
        ("plot run/series.csv", "neither"),
        ("plot run --only pie", "use one of series"),
        ("plot run --only spectra", "output.diagnostics"),
        ("plot run --only movies", "snapshot_every"),
        ("plot run --fields speed", "u_phi"),
        ("plot run --only maps --fields composition", "no field 'composition'"),
        ("plot run --only maps --fields u_r --radius 0.2", "does not reach"),
        ("plot run --radius nan", "radius"),
        ("plot run --longitude inf", "longitude"),
        ("plot run -radius 1", "two dashes"),
        ("plot run --format bmp", "png"),
        ("plot run --out run/case.toml", "--out"),
        ("convert run", "OUT"),
        ("convert run run.vtu --with a.ints --with a.xarr", "a.ints: only a MagIC or LEOPACK"),
        ("convert run run.xyz", ".vtu"),
        ("run ~no-such-user/input.nml", "no home folder"),
        ("resume ~no-such-user/run", "no home folder"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, monkeypatch, line, cause):
    monkeypatch.setitem(vars(femdynamo), "resume", None)
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
