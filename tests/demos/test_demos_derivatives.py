"""The demos of derivatives and of a branch in the shape, at a size that costs seconds."""

import re

import pytest
import scipy.optimize

TINY = {"mesh.cells": 2, "mesh.layers": 2, "mesh.degree": 3}


def test_the_map_predicts_the_effect_of_a_ridge(demo):
    settings = TINY | {"mesh.cells": 3, "mesh.across": 2, "mesh.degree": 4, "physics.ekman": 1e-2}
    printed = demo("bumps", settings | {"physics.rayleigh": 95}).printed
    computed, predicted = map(float, re.findall(r"(?:by|predicts) (\S+\d)", printed))
    assert computed < 0
    assert computed == pytest.approx(predicted, rel=0.05)


def test_a_branch_in_the_flattening_has_its_errors(demo):
    settings = TINY | {"physics": {"model": "convection", "ekman": 0.1, "rayleigh": 300}}
    settings |= {"geometry.equator": "symmetric", "continuation.points": 2, "initial": {}}
    settings |= {"outer.temperature": {"l": 4, "m": 4, "amplitude": 0.3}}
    assert "\n0.994," in demo("flattened_fold", settings, estimate=True).printed


def test_the_search_for_a_flow_raises_the_growth_rate(demo, monkeypatch):
    gains = []

    def one_step(function, start, arguments, *_, **__):
        value, gradient = function(start, *arguments)
        if not gains:
            step = -1e-3 * gradient / (gradient @ gradient)
            gains.append(value - function(start + step, *arguments)[0])
        return scipy.optimize.OptimizeResult(x=start, nfev=1)

    monkeypatch.setattr(scipy.optimize, "minimize", one_step)
    demo("optimal_dynamo", TINY | {"flow.amplitude": 20})
    assert gains == pytest.approx([1e-3], rel=0.05)
