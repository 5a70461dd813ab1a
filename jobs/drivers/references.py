"""Errors against the two benchmark dynamos: ours, and those of other local methods."""

from collections.abc import Mapping

from drivers.report import Row
from femdynamo.benchmarks import published

CREDIT = (
    "Published values: CIG Dynamo Working Group, CIG Community Accuracy & Performance Benchmark "
    "(2013), Tables 2, 3, 5 and 7. V, ZS and C are groups in Jackson et al. (2013)."
)
QUANTITIES = {
    "kinetic_energy": "Ekin",
    "magnetic_energy": "Emag",
    "temperature": "T",
    "u_phi": "uφ",
    "b_theta": "Bθ",
    "drift": "drift",
}


def _resolution(radial_nodes: int, surface_nodes: int) -> float:
    return float((radial_nodes * surface_nodes) ** (1 / 3))


# R_lcl, then the quantities. Table 5 gives two of Matsui and Okuda's runs the same mesh.
_LOCAL_METHODS: dict[str, dict[str, list[tuple[float, *tuple[float | None, ...]]]]] = {
    "insulating": {
        "Chan et al. (FEM)": [
            (_resolution(21, 2562), 32.335, 557.47, 0.37007, -8.2152, -5.1459, -3.2522),
            (_resolution(41, 10242), 30.968, 674.57, 0.37053, -7.2652, -4.8837, -3.0249),
        ],
        "Matsui and Okuda (FEM)": [
            (_resolution(48, 3456), 33.266, 643.37, 0.372633, -7.4634, -5.0262, -3.2223),
            (_resolution(48, 7776), 32.335, 635.92, 0.373288, -7.5067, -5.0293, -3.1906),
            (_resolution(48, 7776), 31.894, 635.94, 0.372737, -7.5511, -4.9855, -3.1658),
            (_resolution(82, 7776), 31.841, 634.76, 0.372657, -7.5656, -4.9751, -3.1615),
        ],
        "Harder (FVM)": [
            (_resolution(36, 7776), 31.022, 683.30, 0.3722, -7.0611, None, -2.9615),
            (_resolution(48, 13824), 31.169, 666.83, 0.3725, -7.2790, None, -3.0564),
        ],
    },
    "pseudo-vacuum": {
        "V": [
            (116, 41.904, 205.941, 0.4277, -11.3394, 1.2858, 0.76472),
            (174, 41.2765, 212.543, 0.4271, -11.511, 1.33813, 0.75424),
            (232, 40.9373, 216.49, 0.4263, -11.5864, 1.37829, 0.74914),
        ],
        "ZS": [
            (91, 42.4057, 212.739, 0.4274, -12.086, 1.35962, 0.7924),
            (145, 41.4735, 214.604, 0.4271, -11.696, 1.38338, 0.767),
            (174, 41.1971, 223.639, 0.427, -11.664, 1.41054, 0.7596),
            (232, 41.1888, 222.515, 0.427, -11.702, 1.40785, 0.7588),
            (363, 41.1856, 222.51, 0.427, -11.696, 1.40728, 0.7588),
        ],
        "C": [(363, 40.7524, 204.83, None, None, None, 0.786)],
    },
}


def solution(walls: str) -> dict[str, float]:
    """The published values of the benchmark of this name."""
    return {key: published(walls).references[key].value for key in QUANTITIES}


def errors(walls: str, values: Mapping[str, float | None]) -> Row:
    """In per cent, and None for what `values` lacks."""
    return {
        key: None if (value := values.get(key)) is None else 100 * (value / wanted - 1)
        for key, wanted in solution(walls).items()
    }


def local_methods(walls: str) -> list[Row]:
    return [
        {"walls": walls, "method": method, "resolution": resolution}
        | errors(walls, dict(zip(QUANTITIES, values, strict=True)))
        for method, runs in _LOCAL_METHODS[walls].items()
        for resolution, *values in runs
    ]
