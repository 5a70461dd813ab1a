"""Compiles C through Firedrake's disk cache."""

import ctypes
from pathlib import Path
from typing import Any

import firedrake  # It must come before pyop2, to start PETSc and to place the cache.
import numpy as np
from mpi4py import MPI
from pyop2 import compilation
from pyop2.configuration import configuration

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.processor import compiler_flags, this_processor

_HEADER = Path(__file__).with_name("lanes.h").read_text()


def _key_cache_by_processor() -> None:
    """Mark all that is compiled from now on, Firedrake's own code too. Collective."""
    flags = compiler_flags(MPI.COMM_WORLD.allreduce({this_processor()}, MPI.BOR))
    # Firedrake passes these on at once, and again at the first mesh, over PyOP2's own.
    options = firedrake.parameters["pyop2_options"]
    for language in ("cflags", "cxxflags"):
        # The user's PYOP2_CFLAGS come last, so that they prevail.
        options[language] = " ".join([*flags, configuration[language]])


_key_cache_by_processor()  # on import, because Firedrake compiles as soon as it builds a mesh


def load(source: str, comm: Any) -> Any:
    """The library built from `source`, which may use all that lanes.h defines. Collective."""
    # The code is unrolled already, so -O3 would only take longer to compile.
    flags = ("-O2", "-ftree-vectorize", "-Wno-unused", "-Wno-psabi")
    return compilation.load(_HEADER + source, "c", cppargs=flags, ldargs=("-lm",), comm=comm)


def address(array: Array) -> ctypes.c_void_p:
    """A pointer to `array` that also keeps it alive."""
    assert array.flags.c_contiguous
    pointer = ctypes.c_void_p(array.ctypes.data)  # `data_as` does the same, far more slowly
    vars(pointer)["array"] = array
    return pointer


def aligned(shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, dtype=np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)
