"""`Results.mean`, `Results.means` and the command, on tables with known means."""

import numpy as np
import pytest

from femdynamo import Case, InputError, load_results
from femdynamo.case import dump_case
from femdynamo.files.results import write_summary

TIME = np.linspace(0, 4, 4001)
WAVE = np.sin(40 * np.pi * TIME)
SURGE = np.where(TIME < 0.5, 5.0, 1.0)
TABLES = {
    "series": {
        "kinetic_energy": (SURGE * (80 + 8 * WAVE)) ** 2 / 2,
        "magnetic_energy": 1000 + 100 * WAVE,
    },
    "diagnostics/nusselt": {"inner_nusselt": 3.1 + WAVE, "outer_nusselt": 3 + WAVE},
    "diagnostics/numbers": {"local_rossby": 0.04 + 0.01 * WAVE, "rate": WAVE},
    "diagnostics/dipole": {"dipolarity": 0.9 + 0.05 * WAVE},
    "diagnostics/power": {
        "rate": WAVE,
        "viscous": 6 + 0 * WAVE,
        "ohmic": np.where(TIME > 0, 4 + 3 * WAVE, np.nan),
    },
    "diagnostics/gauss": {"g[0][0]": 0 * WAVE, "g[1][0]": 2 + WAVE},
}
ROW = {
    "reynolds": 80,
    "magnetic_reynolds": 400,
    "nusselt": 3,
    "elsasser": 10,
    "local_rossby": 0.04,
    "dipolarity": 0.9,
    "ohmic_share": 0.4,  # the mean of the ratio would be 0.371
}


def write(folder, name, columns, time=TIME):
    table, header = np.column_stack([time, *columns.values()]), ",".join(["time", *columns])
    np.savetxt(folder / f"{name}.csv", table, "%.12e", ",", header=header, comments="")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "diagnostics").mkdir()
    (tmp_path / "case.toml").write_text(dump_case(Case()))
    for name, columns in TABLES.items():
        write(tmp_path, name, columns)
    return tmp_path


@pytest.fixture
def command(folder, command_line):
    return lambda options="": command_line("means", folder, *options.split())


def test_the_row_of_a_dynamo(folder):
    means = load_results(folder).means(start=1)
    assert {name: mean.value for name, mean in means.items()} == pytest.approx(ROW, rel=1e-9)
    assert (means.turnovers, means["nusselt"].deviation) == pytest.approx((240, 0.5**0.5))


def test_every_column_starts_after_the_surge_of_the_energy(folder):
    results = load_results(folder)
    assert 0.5 <= results.mean("dipolarity").start <= 1.01
    assert results.mean("reynolds").value == pytest.approx(80, rel=1e-3)


def test_the_error_of_a_share_comes_only_from_what_changes_it(folder):
    write(folder, "diagnostics/power", {"viscous": 3 * (2 + WAVE), "ohmic": 2 + WAVE})
    share = load_results(folder).mean("ohmic_share", 0)
    assert (share.value, share.error) == pytest.approx((0.25, 0), abs=1e-10)


def test_columns_go_by_their_own_names_and_may_be_arrays(folder):
    results = load_results(folder)
    for name in ("gauss.g[1][0]", "g[1][0]", " Gauss.G[1][0]"):
        assert results.mean(name, 1, 2).value == pytest.approx(2)
    whole = results.mean("gauss.g", 1, 2)
    assert whole.value == pytest.approx(np.array([[0], [2]]))
    assert whole.error[1, 0] == results.mean("g[1][0]", 1, 2).error > 0
    assert (whole.start, whole.end) == (1, 2)


def test_reversals_come_from_the_recorded_tilt(folder):
    with pytest.raises(InputError, match='add "dipole"'):
        load_results(folder).reversals()
    write(folder, "diagnostics/dipole", {"tilt": np.interp(TIME, [1.9, 2.1], [5, 175])})
    (reversal,) = load_results(folder).reversals()
    assert 1.9 < reversal.start < 2 < reversal.end < 2.1 and not reversal.is_excursion


def test_only_the_tables_that_are_needed_are_read(folder):
    (folder / "diagnostics/zonal.csv").write_text("time,u_r[0][0]\n0,damaged\n1,2.0e+00\n")
    assert len(load_results(folder).means([*ROW, "power.rate"])) == len(ROW) + 1


def test_a_diagnostic_that_began_late_covers_what_it_can(folder):
    write(folder, "diagnostics/dipole", {"dipolarity": WAVE[3000:]}, TIME[3000:])
    results = load_results(folder)
    assert results.mean("dipolarity", 1).start == 3
    assert "has no values" in results.means(start=1, end=2).missing["dipolarity"]


def test_the_nusselt_number_is_the_inner_walls_if_the_outer_has_none(folder):
    write(
        folder, "diagnostics/nusselt", {"inner_nusselt": 2 + WAVE, "outer_nusselt": WAVE * np.nan}
    )
    assert load_results(folder).mean("nusselt", 1).value == pytest.approx(2)


def test_the_row_holds_only_what_has_a_meaning(folder):
    case = Case(physics={"model": "convection", "rotation": 0})
    (folder / "case.toml").write_text(dump_case(case))
    results = load_results(folder)
    assert list(results.means()) == ["reynolds", "nusselt"]
    with pytest.raises(InputError, match="elsasser: has no meaning in the model 'convection'"):
        results.mean("elsasser")


def test_the_command_prints_the_row_and_names_what_is_missing(command, folder):
    (folder / "diagnostics/dipole.csv").unlink()
    status, out, err = command("--from 1")
    window, _, *rows, missing = out.splitlines()
    assert (status, err, window) == (0, "", "Means from t = 1 to 4: 240 turnovers")
    printed = {row.split()[0]: float(row.split()[1]) for row in rows}
    assert printed == {name: value for name, value in ROW.items() if name != "dipolarity"}
    assert missing == 'dipolarity: was not recorded; add "dipole" to output.diagnostics'


def test_the_command_warns_of_a_short_window(command):
    _, out, _ = command("--from 1 --to 1.05 --columns magnetic_energy,gauss.g")
    assert "gauss.g[1][0]" in out
    assert "fewer than 10 independent samples" in out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--from 4", "start: must be before the end"),
        ("--from nan", "start: must be finite"),
        ("--from soon", "--from"),
        ("--to -1", "end: must be after the first row"),
        ("--columns kinetic_enrgy", "did you mean kinetic_energy"),
        ("--columns rate", "numbers.rate or power.rate"),
        ("--columns power", "power.viscous"),
        ("--columns torques.momentum_z", 'add "torques" to output.diagnostics'),
        ("--columns g[2][0]", "has the shape (2, 1)"),
        ("--columns reynolds[0]", "is one number"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, options, cause):
    status, out, err = command(options)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_folders_with_nothing_to_average_are_refused(command, folder):
    write(folder, "series", {"kinetic_energy": []}, [])
    assert "no series to average" in command()[2]
    write_summary(folder, {"newton_steps": 3})
    assert "holds a steady state" in command()[2]
