"""Running MagIC on a dynamo between insulators, and reading what it writes."""

import filecmp
import math
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from drivers.launch import JobError, Launcher
from drivers.references import errors
from drivers.report import Row

STEPS_PER_ROW = 100
_TAG = "peer"
_VOLUME = 4 * math.pi / 3 * (20**3 - 7**3) / 13**3
_STEPS = re.compile(r"steps gone=\s*(\d+)")
_STEP_TIME = re.compile(r"Mean wall time for one time step\s*:\s*(\S+) seconds")


class Grid(NamedTuple):
    radial_points: int
    degree: int

    def __str__(self) -> str:
        return f"Nr = {self.radial_points}, lmax = {self.degree}"


class Dynamo(NamedTuple):
    """With Pr = 1, and the benchmark's shell and walls. `start` has MagIC's own settings."""

    ekman: float
    rayleigh: float
    magnetic_prandtl: float
    start: Mapping[str, float]


# MagIC's amplitude of temperature is half of ours.
BENCHMARK = Dynamo(1e-3, 100, 5, {"init_s1": 404, "amp_s1": 0.1, "init_b1": 3, "amp_b1": 5.0})


class Outcome(NamedTuple):
    """`series` has the time and the mean energies of every `STEPS_PER_ROW`th step, and the last."""

    wall_seconds: float
    step_seconds: float
    steps: int
    series: list[Row]
    checkpoint: Path


def namelist(groups: Mapping[str, Mapping[str, Any]]) -> str:
    def literal(value: Any) -> str:
        return f".{str(value).lower()}." if isinstance(value, bool) else repr(value)

    return "".join(
        f"&{name}\n" + "".join(f"  {k} = {literal(v)},\n" for k, v in keys.items()) + "/\n"
        for name, keys in groups.items()
    )


def read_series(kinetic: str, magnetic: str) -> list[Row]:
    """Each file has the time, and then the poloidal and the toroidal energy of the whole volume."""
    rows = []
    for lines in zip(kinetic.splitlines(), magnetic.splitlines(), strict=True):
        flow, field = ([float(word) for word in line.split()[:3]] for line in lines)
        if not all(map(math.isfinite, flow + field)):
            raise JobError(f"MagIC blew up by t = {flow[0]:g}; give it a shorter step")
        energies = {"kinetic_energy": sum(flow[1:]), "magnetic_energy": sum(field[1:])}
        rows.append({"time": flow[0]} | {key: e / _VOLUME for key, e in energies.items()})
    return rows


def read_step_seconds(log: str) -> float:
    found = _STEP_TIME.search(log)
    if not found:
        raise JobError("MagIC's log lacks the mean wall time of a step")
    return float(found[1])


def read_steps(log: str) -> int:
    found = _STEPS.search(log)
    if not found:
        raise JobError("MagIC's log lacks the number of steps")
    return int(found[1])


def settled_from(series: Sequence[Row]) -> int | None:
    """The first row from which both energies stay within 1% of the benchmark's."""
    first = None
    for index in reversed(range(len(series))):
        if any(abs(e) > 1 for e in errors("insulating", series[index]).values() if e is not None):
            break
        first = index
    return first


@dataclass(frozen=True)
class Magic:
    """Its Courant condition may shorten steps below `longest_step`."""

    executable: Path
    launch: Launcher
    scheme: str
    longest_step: float
    dynamo: Dynamo = BENCHMARK
    grid: Grid = Grid(25, 32)  # noqa: RUF009
    courant: Mapping[str, float] = field(default_factory=dict)  # `courfac` and `alffac`

    def _input(self, symmetry: int, steps: int, end: float, restart: bool) -> str:
        ekman, rayleigh, magnetic_prandtl, start = self.dynamo
        return namelist(
            {
                "grid": {
                    "minc": symmetry,
                    "l_max": self.grid.degree,
                    "n_r_max": self.grid.radial_points,
                    "n_cheb_max": self.grid.radial_points,
                },
                "control": {
                    "tag": _TAG,
                    "time_scheme": self.scheme,
                    "dtmax": self.longest_step,
                    "intfac": 100.0,  # lifts the default cap of a fraction of the rotation period
                    "n_time_steps": steps,
                    "tend": end,
                    **self.courant,
                },
                "phys_param": {"radratio": 0.35, "ek": ekman, "pr": 1.0}
                | {"prmag": float(magnetic_prandtl), "ra": rayleigh / ekman}
                | {"ktopv": 2, "kbotv": 2, "ktops": 1, "kbots": 1, "ktopb": 1, "kbotb": 1},
                "start_field": {"l_start_file": restart}
                | ({"start_file": "start"} if restart else dict(start)),
                "output_control": {"n_log_step": STEPS_PER_ROW, "n_graphs": 0, "n_rsts": 1},
                "mantle": {"nrotma": 0},
                "inner_core": {"nrotic": 0, "sigma_ratio": 0.0},
            }
        )

    def run(
        self,
        folder: Path,
        *,
        symmetry: int,
        steps: int = 10**7,
        end: float = 0.0,
        start: Path | None = None,
        reuse: bool = False,
    ) -> Outcome:
        """From a checkpoint or else the dynamo's own start, to `end` or else for `steps`.

        With `reuse`, a finished run of the same input and start is read, and not repeated.
        """
        deck, checkpoint = folder / "input.nml", folder / f"checkpoint_end.{_TAG}"
        text, log = self._input(symmetry, steps, end, bool(start)), folder.with_suffix(".log")
        is_done = checkpoint.exists() and deck.read_text() == text
        seconds = math.nan
        if not (reuse and is_done and (not start or filecmp.cmp(start, folder / "start", False))):
            folder.mkdir(parents=True, exist_ok=True)
            for stale in folder.glob(f"*.{_TAG}"):
                stale.unlink()
            if start:
                shutil.copyfile(start, folder / "start")
            deck.write_text(text)
            seconds = self.launch([self.executable, deck.name], log, cwd=folder)
        try:
            kinetic, magnetic, notes = (
                (folder / f"{name}.{_TAG}").read_text() for name in ("e_kin", "e_mag_oc", "log")
            )
        except FileNotFoundError as error:
            raise JobError(f"MagIC did not write {error.filename}; see {log}") from None
        series = read_series(kinetic, magnetic)
        return Outcome(seconds, read_step_seconds(notes), read_steps(notes), series, checkpoint)
