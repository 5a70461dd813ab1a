"""The preconditioners under the names that PETSc options give them."""

from femdynamo.solvers.linear.preconditioners import AssembledPC, MultilevelPC, TensorPC

__all__ = ["AssembledPC", "MultilevelPC", "TensorPC"]
