"""The adjoint of Newton's bordered system."""

from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from femdynamo.fem.columns.elements import Array
from femdynamo.solvers.linear.krylov import blaming_options, require_converged
from femdynamo.solvers.linear.presets import bordered_options
from femdynamo.solvers.steady.bordered import Bordered, BorderedPC
from femdynamo.solvers.steady.newton import Newton


class Adjoint(NamedTuple):
    """The weights of the scaled residual, and of the condition for each null direction."""

    fields: Array
    conditions: Array


def solve_adjoint(newton: Newton, by_fields: Array, by_scalars: Array) -> Adjoint:
    """For a result with these derivatives with respect to the unknowns of a converged state.

    It borrows the factors that Newton's method has made.
    """
    system, comm = newton.system, newton.model.comm
    operator = system.transposed(newton.jacobian)
    bordered, sizes = Bordered(operator, len(by_scalars)), operator.sizes()
    for i, (_, derivative) in enumerate(system.null_space):
        column = derivative()
        bordered.columns[i], bordered.conditions[i] = sizes * column, column / sizes
    matrix = PETSc.Mat().createPython([(bordered.size, None)] * 2, bordered, comm=comm).setUp()
    solution, right_side = matrix.createVecs()
    right_side.array[: bordered.fields] = sizes * by_fields
    bordered.join(by_scalars, right_side.array)
    coarse = newton.lent_factors(transposed=True)
    is_direct = coarse.model.degree == newton.model.degree
    operator.inverse = coarse.inverse if is_direct else None
    options = bordered_options(newton.model.case, "adjoint_", "direct" if is_direct else "two")
    ksp = PETSc.KSP().create(comm)
    ksp.setOptionsPrefix("adjoint_")
    ksp.setOperators(matrix)
    with OptionsManager(options, "adjoint_").inserted_options(), blaming_options("adjoint_"):
        BorderedPC(bordered, coarse, "adjoint_").serve(ksp)
        ksp.setFromOptions()
        ksp.solve(right_side, solution)
    require_converged(ksp, "adjoint")
    ksp.destroy()
    fields, conditions = bordered.split(solution.array_r)
    return Adjoint(fields / sizes, np.array(conditions))
