"""Which processor compiled code is for.

Firedrake compiles with `-march=native`, and finds the result again by its source and its flags. A
cluster's nodes share that cache, so the flags have to say what "native" was.
"""

import hashlib
import platform
from collections.abc import Collection, Iterable
from itertools import takewhile
from typing import NamedTuple

# The entries of /proc/cpuinfo that name the model, on x86, ARM and POWER.
_MODEL = ("vendor_id", "cpu family", "model", "CPU implementer", "CPU part", "cpu")
# What each level of the x86-64 psABI adds to the one before, as Linux spells it.
_X86_LEVELS = {
    "x86-64-v2": "cx16 lahf_lm pni popcnt sse4_1 sse4_2 ssse3",
    "x86-64-v3": "abm avx avx2 bmi1 bmi2 f16c fma movbe xsave",
    "x86-64-v4": "avx512bw avx512cd avx512dq avx512f avx512vl",
}


class Processor(NamedTuple):
    """A kind of processor. A virtual machine may hide some of its model's features."""

    architecture: str
    model: str
    features: frozenset[str]


def parse_cpuinfo(lines: Iterable[str], architecture: str) -> Processor:
    """The first processor of /proc/cpuinfo, without what differs between equal machines."""
    pairs = (line.partition(":") for line in takewhile(str.strip, lines))
    entries = {key.strip(): value.strip() for key, _, value in pairs}
    model = " ".join(entries[key] for key in _MODEL if key in entries)
    features = entries.get("flags") or entries.get("Features", "")
    return Processor(architecture, model, frozenset(features.split()))


def this_processor() -> Processor:
    """The kind of processor that this process runs on."""
    try:
        with open("/proc/cpuinfo") as lines:
            return parse_cpuinfo(lines, platform.machine())
    except OSError:
        return Processor(platform.machine(), platform.processor(), frozenset())


def compiler_flags(processors: Collection[Processor]) -> list[str]:
    """Flags for code that runs on all these kinds of processor, and is cached for them alone.

    Firedrake insists that all ranks compile alike, so a job on several kinds gets the instructions
    that they have in common.
    """
    kinds = sorted((p.architecture, p.model, sorted(p.features)) for p in processors)
    flags = [f"-DFEMDYNAMO_PROCESSOR_{hashlib.sha256(repr(kinds).encode()).hexdigest()[:16]}"]
    architecture = kinds[0][0]
    if len(kinds) > 1 and architecture == "x86_64":
        common = frozenset.intersection(*(p.features for p in processors))
        levels = takewhile(lambda level: common >= set(_X86_LEVELS[level].split()), _X86_LEVELS)
        flags.append(f"-march={['x86-64', *levels][-1]}")
    elif len(kinds) > 1 and architecture == "aarch64":
        flags.append("-march=armv8-a")
    return flags
