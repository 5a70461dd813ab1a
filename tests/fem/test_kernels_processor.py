"""Compiled code is cached for the kind of processor that it was compiled on."""

import ctypes
import shlex

import firedrake
import pytest
from mpi4py import MPI
from pyop2 import compilation
from pyop2.configuration import configuration

import femdynamo
from femdynamo.fem.kernels import build
from femdynamo.fem.kernels.processor import compiler_flags, parse_cpuinfo, this_processor

V2 = "fpu sse2 cx16 lahf_lm pni popcnt sse4_1 sse4_2 ssse3"
V3 = f"{V2} abm avx avx2 bmi1 bmi2 f16c fma movbe xsave"
V4 = f"{V3} avx512bw avx512cd avx512dq avx512f avx512vl"


def x86(model, flags, clock=2400):
    text = f"processor\t: 0\nvendor_id\t: GenuineIntel\nmodel\t\t: {model}\ncpu MHz\t\t: {clock}\n"
    return parse_cpuinfo(f"{text}flags\t\t: {flags}\n\nmodel\t: 0\n".splitlines(True), "x86_64")


def arm(part, features):
    return parse_cpuinfo([f"Features\t: {features}\n", f"CPU part\t: {part}\n"], "aarch64")


def test_each_kind_has_its_own_flags_and_equal_nodes_share_them():
    kinds = [x86(85, V4), x86(85, V3), x86(63, V3), arm("0xd0c", "asimd"), arm("0xd40", "asimd")]
    kinds.append(arm("0xd40", "asimd sve"))
    assert len({tuple(compiler_flags({kind})) for kind in kinds}) == len(kinds)
    assert compiler_flags({x86(85, V4), x86(85, V4, clock=1200)}) == compiler_flags({kinds[0]})
    assert not any("march" in flag for flag in compiler_flags({kinds[0]}))


@pytest.mark.parametrize(
    ("older", "level"), [(V4, "x86-64-v4"), (V3, "x86-64-v3"), (V2, "x86-64-v2"), ("", "x86-64")]
)
def test_a_job_on_two_kinds_gets_what_both_can_run(older, level):
    kinds = [x86(143, V4), x86(1, older)]
    assert compiler_flags(kinds) == compiler_flags(kinds[::-1])
    assert compiler_flags(kinds)[-1] == f"-march={level}"


def test_code_that_firedrake_compiles_is_not_found_by_another_processor(monkeypatch):
    firedrake.UnitIntervalMesh(1)  # The first mesh configures PyOP2 again.
    assert shlex.split(configuration["cflags"])[:1] == compiler_flags({this_processor()})

    def library():
        comm = MPI.COMM_SELF.Dup()  # with no cache in memory, as in a new process
        found = compilation.load("int seven(void) { return 7; }", "c", comm=comm)
        assert isinstance(found, ctypes.CDLL) and found.seven() == 7
        return found._name

    here = library()
    assert library() == here
    for language in ("cflags", "cxxflags"):
        monkeypatch.setitem(firedrake.parameters["pyop2_options"], language, "")
    monkeypatch.setattr(build, "this_processor", lambda: x86(63, V3))
    build._key_cache_by_processor()
    assert library() != here


def test_registers_of_any_width_give_the_same_steps(monkeypatch, small_case):
    flow = {"physics.model": "flow", "geometry.equator": "symmetric", "initial": {}}
    case = small_case(flow | {"inner.rotation": 100}, tight=True)
    header, energies = build._HEADER, []
    for width in (2, 4, 8):
        monkeypatch.setattr(build, "_HEADER", f"#define PACK_LANES {width}\n{header}")
        simulation = femdynamo.Simulation(case)
        simulation.step()
        energies.append(simulation.integrate(simulation.state.velocity**2))
    assert energies[0] > 0.1
    assert energies == pytest.approx([energies[0]] * 3, rel=1e-9)
