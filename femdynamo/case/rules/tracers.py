"""The faults of particles, of test fields, and of the mean-field model that those give."""

import os
from functools import partial

import numpy as np

from femdynamo.case.functions.evaluate import vector
from femdynamo.case.functions.surfaces import is_in_fluid, sample_fluid
from femdynamo.case.rules.ingredients import wall_shape
from femdynamo.case.rules.symmetry import Sampled
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.values import show_point
from femdynamo.errors import InputError


def check_tracers(case: Case) -> None:
    if case.particles and case.particles.positions:
        points = np.array(case.particles.positions)
        for point in points[~is_in_fluid(case, points)]:
            raise InputError(f"particles.positions: {show_point(point)} is not in the fluid")
    if case.test_fields:
        _check_test_fields(case)
    folder = case.flow and case.flow.test_fields
    if folder and not os.path.isfile(os.path.join(folder, "diagnostics", "test-fields.csv")):
        raise InputError(f"flow.test_fields: {folder} is not the folder of a run with test fields")


def _check_test_fields(case: Case) -> None:
    assert case.test_fields
    for side in case.sides:
        for part in (part for part in wall_shape(case, side) if not part.is_axisymmetric()):
            raise InputError(
                f"test_fields: means over longitude need axisymmetric walls, but {part.key} is not"
            )
    if not isinstance(spec := case.test_fields.field, str):
        key = "test_fields.field"
        field = Sampled(key, partial(vector, spec, key=key), sample_fluid(case), parity=0)
        field.check(case.geometry)
        if not field.is_axisymmetric():
            raise InputError(f"{key}: must be the same at every longitude")
