import pickle

import numpy as np
import pytest

from femdynamo import Case, InputError, load_results
from femdynamo.benchmarks.report import cig_report
from femdynamo.case import dump_case
from femdynamo.files.results import write_summary


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "case.toml").write_text(dump_case(Case()))
    return tmp_path


def test_an_unfinished_run_loads(folder):
    results = load_results(str(folder))
    assert (results.directory, results.summary, results.series) == (folder, {}, {})
    assert dump_case(results.case) == dump_case(Case())


def test_a_finished_run_loads_and_can_be_sent_to_other_ranks(folder):
    (folder / "series.csv").write_text("time\n0.5\n")
    write_summary(folder, {"steps": np.int64(3), "drift": np.nan, "eigenvalues": np.ones((1, 2))})
    results = pickle.loads(pickle.dumps(load_results(folder)))
    versions = results.summary.pop("versions")
    assert set(versions) == {"femdynamo", "firedrake", "petsc4py", "slepc4py"}
    assert results.summary == {"format": 1, "steps": 3, "drift": None, "eigenvalues": [[1, 1]]}
    assert results.series["time"].tolist() == [0.5]


@pytest.mark.parametrize(
    ("text", "cause"), [("{", "not valid JSON"), ("[]", "no format"), ('{"format": 2}', "newer")]
)
def test_a_bad_summary_is_named(folder, text, cause):
    (folder / "summary.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_results(folder)


@pytest.mark.parametrize(("name", "cause"), [("gone", "no such folder"), (".", "no case.toml")])
def test_other_folders_are_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        load_results(tmp_path / name)


def test_the_report_holds_what_it_is_given():
    text = cig_report(
        "convection",
        {"kinetic_energy": 58.348123, "drift": 0.0},
        time="steady state",
        radial_nodes=25,
        surface_nodes=6146,
        resolution=53.56,
        mesh_notes="Six layers.",
        parallel_notes="Two ranks.",
    )
    cells = ["E_kin | 58.3481", "E_mag | n/a", "ω | 0 ", "N_r | 25", "N_sphere | 6146", "| 53.6"]
    for part in [*cells, "convection", "steady state", "Six layers.", "Two ranks."]:
        assert part in text
