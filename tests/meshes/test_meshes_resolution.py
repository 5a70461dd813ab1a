"""The meshes that a case gets by default."""

import pytest

from femdynamo.case import Case, override
from femdynamo.meshes.resolution import onset_mesh

RAPID = override(Case(), {"physics.ekman": 1e-5, "geometry.symmetry": 15})


@pytest.mark.parametrize("coarse", [False, True])
def test_onset_keeps_its_wall_layers_thick_enough_to_resolve_the_interior(coarse):
    """With a thickness of 0.01, the critical Rayleigh number is 57% too high."""
    assert onset_mesh(RAPID, coarse).mesh.wall_layer == pytest.approx(0.025)


def test_onset_keeps_a_wall_layer_that_is_given():
    assert onset_mesh(override(RAPID, {"mesh.wall_layer": 0.01})).mesh.wall_layer == 0.01
