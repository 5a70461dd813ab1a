"""The demos that add their own physics, at their full size, on one rank and on two."""

import sys
from pathlib import Path

import pytest

DEMOS = Path(__file__).parents[2] / "demos"


@pytest.mark.parametrize("name", ["nudging", "reacting_dye", "thermal_drag"])
def test_it_is_short_and_gives_the_exact_result(name, demo, mpiexec, tmp_path):
    script = DEMOS / f"{name}.py"
    assert len(script.read_text(encoding="utf-8").splitlines()) < 60
    _, compared, _ = demo(name)
    found, exact = zip(*compared.values(), strict=True)
    assert found == pytest.approx(exact, rel=2e-3)
    (tmp_path / "two").mkdir()
    done = mpiexec(2, sys.executable, script, cwd=tmp_path / "two", timeout=900)
    assert done.returncode == 0, done.stderr
    rows = {line.split()[0]: float(line.split()[1]) for line in done.stdout.splitlines()[1:]}
    assert rows == pytest.approx({key: value for key, (value, _) in compared.items()}, rel=2e-5)
