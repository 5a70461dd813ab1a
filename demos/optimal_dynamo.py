"""The steady flow in a ball that is a dynamo at the lowest Rm, beside Chen et al. (2018).

The flow has no slip at the wall, and a mean of |∇×u|² equal to 1. SciPy raises the growth rate from
a random flow, and one adjoint solve gives its gradient for all the flow's coefficients.

python demos/optimal_dynamo.py
"""

from functools import cache, lru_cache

import numpy as np
from mpi4py.MPI import COMM_WORLD
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy.optimize import minimize
from scipy.special import lpmv

import femdynamo

DEGREE, RADIAL = 8, 6  # the flow's highest harmonic, and its number of radial functions
# Each mesh, the solves to spend on it, the flows in use (up to degree 6, then all), and the first
# step's size. From other starts, the search has ended in a local optimum near Rm = 66.6.
STAGES = [({"cells": 2, "layers": 3}, 30, 288, 1.0), ({"cells": 3, "layers": 4}, 24, 480, 0.1)]
case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball"),
    mesh=femdynamo.Mesh(estimate=False),
    physics=femdynamo.Physics(model="induction", magnetic_prandtl=1),
    modes=femdynamo.Modes(count=1, target=(1, 0)),
    solver=femdynamo.Solver(factorised_degree=0),
    sensitivity=femdynamo.Sensitivity(of="growth", to=["flow.velocity", "flow.amplitude"]),
)


@cache
def radial_functions(n, poloidal):
    """Polynomials f(r²) for potentials f rⁿ Y whose flows are orthonormal in the mean of |∇×u|²."""
    s, (r, weights) = Polynomial([0, 1]), legendre.leggauss(40)
    r, weights = (r + 1) / 2, 3 * n * (n + 1) * weights / 2
    shapes = [Legendre.basis(k, [0, 1]).convert(kind=Polynomial) for k in range(RADIAL)]
    shapes = [(1 - s) ** (1 + poloidal) * f for f in shapes]
    if poloidal:
        curls = [
            r ** (n + 1) * (4 * s * f.deriv(2) + (4 * n + 6) * f.deriv())(r**2) for f in shapes
        ]
    else:
        parts = [(np.sqrt(n * (n + 1)) * f, (n + 1) * f + 2 * s * f.deriv()) for f in shapes]
        curls = [np.concatenate([r**n * part(r**2) for part in pair]) for pair in parts]
    gram = (curls * np.resize(weights, len(curls[0]))) @ np.transpose(curls)
    mixtures = np.linalg.inv(np.linalg.cholesky(gram))
    return [sum(f * weight for f, weight in zip(shapes, row, strict=True)) for row in mixtures]


def solid_harmonic(n, m, x):
    """rⁿ Y, where Y has a mean square of 1, and a sine for negative m."""
    r, k = np.linalg.norm(x, axis=-1) + 1e-300, abs(m)
    norm = np.sqrt((2 * n + 1) * (1 + (k > 0)) / np.prod(np.arange(n - k + 1.0, n + k + 1)))
    wave = (np.sin if m < 0 else np.cos)(k * np.arctan2(x[..., 1], x[..., 0]))
    return norm * r**n * lpmv(k, n, x[..., 2] / r) * wave


@lru_cache(maxsize=4)
def flows_at(points):
    """Every flow of the basis: [flow, point, 3]. The optimum repeats after half a turn."""
    x, flows = np.frombuffer(points).reshape(-1, 3), []
    s, steps = np.sum(x**2, axis=1, keepdims=True), 1e-5 * np.eye(3)
    for n in range(1, DEGREE + 1):
        toroidal, poloidal = radial_functions(n, False), radial_functions(n, True)
        for m in range(-2 * (n // 2), n + 1, 2):
            h, around = solid_harmonic(n, m, x)[:, None], x[:, None]
            slope = (
                solid_harmonic(n, m, around + steps) - solid_harmonic(n, m, around - steps)
            ) / 2e-5
            flows += [f(s) * np.cross(slope, x) for f in toroidal]
            for f in poloidal:
                df = f.deriv()(s)
                flows.append(((n + 1) * f(s) + 2 * s * df) * slope - 2 * n * df * h * x)
    return np.array(flows)


def solve(coefficients, reynolds, mesh):
    unit = coefficients / np.linalg.norm(coefficients)
    flow = {
        "velocity": lambda x: np.tensordot(unit, flows_at(x.tobytes())[: len(unit)], 1),
        "amplitude": reynolds,
    }
    changed = femdynamo.override(case, {"flow": flow} | {f"mesh.{k}": v for k, v in mesh.items()})
    return femdynamo.modes(changed, "results/optimal-dynamo", overwrite=True)


def decay(coefficients, reynolds, mesh):
    """Minus the growth rate, and its gradient."""
    results, size = solve(coefficients, reynolds, mesh), np.linalg.norm(coefficients)
    table = results.gradients["flow.velocity"]
    points, density = (
        np.column_stack([table[p + axis] for axis in "xyz"]) for p in ("", "gradient_")
    )
    slopes = np.tensordot(flows_at(points.tobytes()), table["volume"][:, None] * density)
    slopes = slopes[: len(coefficients)]
    slopes -= coefficients * (coefficients @ slopes) / size**2  # the flow's size is fixed
    return -results.summary["eigenvalues"][0][0], -slopes / size


coefficients = np.random.default_rng(0).normal(size=288) / (1 + np.arange(288) / 24) ** 2
reynolds = 80.0
for mesh, solves, count, step in STAGES:
    start = np.pad(coefficients, (0, count - len(coefficients)))
    start /= step * np.linalg.norm(start)  # SciPy's first step has a length of 1
    found = minimize(
        decay, start, (reynolds, mesh), "L-BFGS-B", jac=True, options={"maxfun": solves}
    )
    coefficients = found.x
    for _ in range(2):  # Newton's method for the Rm at which the growth rate is zero
        summary = solve(coefficients, reynolds, mesh).summary
        reynolds -= summary["eigenvalues"][0][0] / summary["sensitivities"]["flow.amplitude"]
    if COMM_WORLD.rank == 0:
        print(f"On {mesh}, Rm = {reynolds:.2f} after {found.nfev} solves", flush=True)

# A finer mesh judges the flow, since the search may have made use of the coarse one's errors.
summary = solve(coefficients, reynolds, {"cells": 4, "layers": 5}).summary
reynolds -= summary["eigenvalues"][0][0] / summary["sensitivities"]["flow.amplitude"]
femdynamo.compare({"critical_amplitude": reynolds}, critical_amplitude=64.45)
