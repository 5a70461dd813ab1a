"""Runs a demo to its end, with its studies made small."""

import runpy
import sys
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import pytest

import femdynamo

DEMOS = Path(__file__).parents[2] / "demos"


class Outcome(NamedTuple):
    studies: list  # the name of each study that it called, and the case as it gave it
    compared: dict  # each value that it printed, with the published one
    printed: str


@pytest.fixture
def demo(tmp_path, monkeypatch, capsys):
    """`demo(name, settings)` runs a script, with those settings applied to each study's case."""

    def execute(name, settings=(), estimate=False):
        studies, compared = [], {}

        def shrunk(study):
            real = getattr(femdynamo, study)

            def call(case, *arguments, **keywords):
                studies.append((study, case))
                small = femdynamo.override(case, settings)
                small = femdynamo.override(small, {"mesh.estimate": estimate})
                return real(small, *arguments, **keywords)

            return call

        def compare(values, real=femdynamo.compare, **published):
            compared.update({key: (values[key], wanted) for key, wanted in published.items()})
            real(values, **published)

        for study in ("run", "steady", "onset", "modes", "follow"):
            monkeypatch.setitem(vars(femdynamo), study, shrunk(study))
        monkeypatch.setitem(vars(femdynamo), "compare", compare)
        monkeypatch.setattr(sys, "argv", [name])
        runpy.run_path(str(DEMOS / f"{name}.py"), run_name="__main__")
        plt.close("all")
        return Outcome(studies, compared, capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    return execute
