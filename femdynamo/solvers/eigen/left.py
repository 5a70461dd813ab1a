"""Left eigenvectors, which are the adjoints of eigenvalues."""

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.transposed import by_field
from femdynamo.model.model import Model
from femdynamo.solvers.eigen.davidson import Davidson
from femdynamo.solvers.eigen.eigensolver import Eigensolver
from femdynamo.solvers.eigen.shifted import Shifted
from femdynamo.solvers.eigen.trivial import orthonormal
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.steady.system import SteadySystem


def energy_weights(system: SteadySystem, model: Model) -> Array:
    """Times a disturbance, they are the test function that makes the scaled equations its energy
    budget. Where the equations are symmetric, that is the left vector."""
    weights = {}
    for equation in model.equations:
        first = model.fields[equation.unknowns[0]]
        for name in equation.unknowns:
            weights[name] = bool(equation.rate) * first.energy / system.scales[name]
    return by_field(model.layout, weights)


def left_vector(solver: Eigensolver, value: complex, x: Array, residual: float = 1e-6) -> Array:
    """y with yᵀ(J + σM) = 0 and yᵀMx = 1, for the scaled equations."""
    system, model, right = solver.system, solver.model, solver.shifted
    sizes = system.transposed(right.operator).sizes()
    trivial = orthonormal(solver.trivial / sizes, model.comm)
    shifted = Shifted(
        system,
        model,
        solver.state,
        lender=right,
        held=trivial,
        frequency=right.frequency,
        transposed=True,
    )
    shifted.prepare(right.shift.real)
    search = Davidson(shifted, 1, trivial)
    search.start_from([value], [sizes * energy_weights(system, model) * x.conj()])
    (found,), (done,) = search.converge([value], lambda _, ritz: ritz.residual < residual)
    shifted.destroy()
    if not done or abs(found.value - value) > 1e-3 * max(abs(value), 1):
        raise NotConvergedError(f"the adjoint of the eigenvalue {value:.6g} did not converge")
    left = search.vector(found) / sizes
    return np.asarray(left / model.comm.allreduce(left @ right.mass(x)))
