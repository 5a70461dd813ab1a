"""The examples and links of the manual."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import femdynamo
from femdynamo.case import parse_case
from femdynamo.case.rules.checks import check_case
from femdynamo.case.schema.output import BUILT_IN
from femdynamo.cli.arguments import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [
    str(path.relative_to(ROOT))
    for pattern in ("*.md", "docs/*.md", "jobs/*.md")
    for path in sorted(ROOT.glob(pattern))
]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return [text for kind, text in FENCE.findall(read(page)) if kind == language]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", FENCE.sub("", read(page))):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_each_toml_block_is_a_case(page):
    for text in blocks(page, "toml"):
        case = parse_case(text)
        if case.geometry.shape != "file":  # the reader has that file, and the test does not
            check_case(case)


def test_the_readme_lists_every_command_and_page():
    readme = read("README.md")
    assert set(re.findall(r"^\| `(\w+) [A-Z ]+` \|", readme, re.MULTILINE)) == set(COMMANDS)
    assert [page for page in PAGES if page.startswith("docs/") and f"({page})" not in readme] == []


@pytest.mark.parametrize("name", femdynamo.__all__)
def test_the_api_page_has_each_public_name_with_its_arguments(name):
    found = re.search(rf"`{name}(?:\((.*?)\))?`", read("docs/api.md"))
    assert found
    value = getattr(femdynamo, name)
    if inspect.isfunction(value):
        assert re.findall(r"(?:^|, )\**(\w+)", found[1]) == list(
            inspect.signature(value).parameters
        )
    elif found[1]:
        assert found[1].split(", ") == list(value.model_fields)


def test_each_diagnostic_is_described():
    assert set(BUILT_IN) <= anchors("docs/diagnostics.md")


def executed(page):
    names = {}
    for text in blocks(page, "python"):
        exec(text, names)
    return names


def test_the_example_of_the_api(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = executed("docs/api.md")
    assert names["results"].summary["time"] == 0.004
    assert names["results"].series["magnetic_energy"][0] == pytest.approx(121.5403, rel=0.02)
    on_axis = 2 * names["dipole"][-1] * (names["case"].geometry.outer_radius / 10) ** 3
    assert names["above_pole"] == pytest.approx([0, 0, on_axis], abs=0.01 * on_axis)


def test_the_example_of_a_diagnostic_and_a_force(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = executed("docs/diagnostics.md")["results"].diagnostics
    assert found["swirl"]["time"] == pytest.approx([0, 0.005, 0.01])
    assert np.all(np.diff(found["swirl"]["mean"]) > 0)
    assert found["power"]["forcing"][-1] > found["power"]["viscous"][-1] > 0


def test_the_guide_to_extending(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = executed("docs/extending.md")
    assert names["left"] == pytest.approx(np.exp(-0.04), rel=2e-3)
    assert names["energy"] == pytest.approx(8 * names["in_sector"], rel=1e-3)
    assert names["energy"] > 1
    assert list(tmp_path.iterdir()) == []


def test_the_tutorial_works_as_written(tmp_path, environment):
    page = "docs/tutorial.md"
    files = re.findall(r"Save this as `(\S+)`:\s+```\w+\n(.*?)```", read(page), re.DOTALL)
    for name, text in files:
        (tmp_path / name).write_text(text, encoding="utf-8")
    install, *steps = blocks(page, "sh")
    assert install.startswith("make install")
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), environment["PATH"]])
    for step in steps:
        done = subprocess.run(
            ["bash", "-ec", step], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, step + done.stderr
        assert "warning" not in done.stderr

    def summary(name):
        return femdynamo.load_results(tmp_path / "results" / name).summary

    rayleighs = np.array([120, 140, 160])
    energies = np.array([summary(f"ra-{ra}")["kinetic_energy"] for ra in rayleighs])
    assert summary("first")["kinetic_energy"] == pytest.approx(energies[-1], rel=0.05)
    slopes = energies / (rayleighs - summary("onset")["critical_rayleigh"])
    assert slopes == pytest.approx(slopes.mean(), rel=0.15)
    for picture in "study", "results/first/pictures/series", "results/first/pictures/equator":
        assert (tmp_path / f"{picture}.png").stat().st_size > 5000
