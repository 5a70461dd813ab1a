"""Where on a wall a change matters most."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from femdynamo.case import Harmonic
from femdynamo.case.functions.evaluate import pattern
from femdynamo.plots.sections import Panel
from femdynamo.plots.sheets import sheet


def draw_gradient(path: Path, key: str, result: str, derivatives: Sequence[Harmonic]) -> None:
    """The density g with which the result changes by ∫ g h dΩ, for a change h of the pattern.

    Each harmonic's amplitude is the derivative with respect to it.
    """
    longitude, latitude = np.meshgrid(np.linspace(-np.pi, np.pi, 241), np.linspace(-1, 1, 121))
    latitude *= np.pi / 2
    across = np.cos(latitude)
    x = np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], -1)
    # A harmonic with m > 0 has a mean square of 1/2 in these units.
    terms = [h.model_copy(update={"amplitude": h.amplitude * (1 + (h.m > 0))}) for h in derivatives]
    values = pattern(tuple(terms), x.reshape(-1, 3), key).reshape(latitude.shape)
    title = "for each unit of solid angle"
    panel = Panel("maps", key, title, True, longitude, latitude, values)
    sheet([panel], f"d {result} / d {key}").savefig(path, dpi=130)
