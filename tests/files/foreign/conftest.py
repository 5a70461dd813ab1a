"""Other codes' sample files, which are not ours to ship, and measures of a solution."""

from pathlib import Path

import numpy as np
import pytest

from femdynamo.files.foreign.harmonics import Modes, frames
from femdynamo.files.foreign.radial import Profiles, chebyshev_radii
from femdynamo.files.foreign.spectral import VECTORS, SpectralSolution


@pytest.fixture(scope="session")
def samples():
    folder = Path(__file__).resolve().parents[4] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the sample files of MagIC and LEOPACK are absent")
    return folder


@pytest.fixture(scope="session")
def energy():
    """The mean of half a field's square over the fluid, by quadrature of its samples."""

    def measure(solution, name):
        cosines, weights = np.polynomial.legendre.leggauss(solution.modes.highest + 2)
        spokes = 2 * len(cosines) // solution.symmetry + 1
        phi = 2 * np.pi * np.arange(spokes) / (spokes * solution.symmetry)
        directions = frames(np.repeat(np.arccos(cosines), spokes), np.tile(phi, len(cosines)))[:, 0]
        x, lengths = np.polynomial.legendre.leggauss(28)
        radii = solution.inner_radius + (x + 1) / 2
        volumes = np.outer(np.repeat(weights, spokes), lengths * radii**2)
        squares = (solution.sample(name, directions, radii) ** 2).sum(axis=2)
        return np.average(squares, weights=volumes) / 2

    return measure


@pytest.fixture(scope="session")
def random_solution():
    def make(seed, names=("velocity", "temperature", "magnetic"), symmetry=1, highest=4, count=9):
        rng = np.random.default_rng(seed)
        modes = Modes.up_to(highest, range(0, highest + 1, symmetry))
        radii = chebyshev_radii(7 / 13, 20 / 13, count)
        fields = {}
        for name in names:
            shape = (2 if name in VECTORS else 1, 4, len(modes))
            series = rng.normal(size=shape) + 1j * rng.normal(size=shape) * (modes.orders > 0)
            if name in VECTORS:
                series *= modes.degrees > 0
            fields[name] = Profiles(radii, np.vander(radii - 1, 4) @ series)
        return SpectralSolution(modes, fields)

    return make


@pytest.fixture(scope="session")
def resaved():
    """The bytes of a text as various editors would save it."""

    def variants(text):
        yield from (text.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32"))
        for ending in ("\r\n", "\r", " \n\n", " ! réglé\n"):
            yield text.replace("\n", ending).encode("cp1252")
        yield from (other.encode() for other in (text.lower(), text.upper(), text.rstrip()))
        yield text.replace(" ", "\t").encode()

    return variants
