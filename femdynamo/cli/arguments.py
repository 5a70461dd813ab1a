"""The grammar of the command line, and its help."""

import argparse
from importlib import metadata
from typing import NoReturn

from femdynamo.errors import InputError

_CASE = ("CASE", "a case file in TOML, or a MagIC input.nml")
_RESULTS = "a results folder, or one of its .h5 files"
# Each command's job, and the name and meaning of its operand.
COMMANDS = {
    "run": ("step a case in time", *_CASE),
    "steady": ("find the steady or steadily drifting state that a case settles to", *_CASE),
    "resume": ("carry on from the newest good checkpoint", "DIR", "the results folder of a run"),
    "onset": ("find the critical Rayleigh number (or flow amplitude) and the drift", *_CASE),
    "modes": ("find the leading eigenvalues and modes", *_CASE),
    "follow": ("follow a steady or drifting state through a parameter", *_CASE),
    "benchmark": (
        "compute a published case and compare it with its reference",
        "NAME",
        "such as insulating, pseudo-vacuum or convection; see docs/benchmarks.md",
    ),
    "check": ("validate a case, and print its sizes and the memory it needs", *_CASE),
    "means": ("print time means with their error bars", "DIR", "the results folder of a run"),
    "plot": ("draw series, spectra, maps, cuts and movies", "DIR", _RESULTS),
    "convert": (
        "write results, a solution or a deck in another format",
        "IN",
        f"{_RESULTS}; a MagIC or LEOPACK solution; or a MagIC input.nml",
    ),
}
# These need neither Firedrake nor PETSc.
FILE_COMMANDS = ("means", "plot", "convert")

_EXAMPLES = """\
examples:
  mpiexec -n 2 femdynamo benchmark insulating
  femdynamo run case.toml --set physics.rayleigh=120 --out results/ra120
  femdynamo resume results/ra120 --set time.end=2 -log_view
  femdynamo means results/ra120 --from 0.5
  femdynamo plot results/ra120
  femdynamo convert results/ra120 ra120.vtu

"""
_NOTES = """\
Options with a single dash, such as -flow_ksp_monitor or -log_view, go to PETSc.
Exit status: 0 done, 1 the computation failed or missed its tolerance, 2 bad input.
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def build_parser() -> argparse.ArgumentParser:
    """The parser for what is left once PETSc's options are taken out."""
    parser = _Parser(
        prog="femdynamo",
        description="Convection and dynamos in rotating shells, with high-order finite elements.",
        epilog=_EXAMPLES + _NOTES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"femdynamo {_version()}")
    commands = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    for name, (job, operand, meaning) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=job,
            description=f"{job[0].upper()}{job[1:]}.",
            epilog=None if name in FILE_COMMANDS else _NOTES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_argument("operand", metavar=operand, type=_not_empty, help=meaning)
        if name == "means":
            _add_means_options(command)
        elif name == "plot":
            _add_plot_options(command)
        elif name == "convert":
            _add_convert_options(command)
        else:
            _add_options(command, name)
    return parser


def _add_means_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--from",
        dest="start",
        type=float,
        metavar="T",
        help="the time at which the window begins (default: where the transients have ended)",
    )
    command.add_argument(
        "--to", dest="end", type=float, metavar="T", help="where it ends (default: the last row)"
    )
    command.add_argument(
        "--columns",
        action="extend",
        default=[],
        type=_words,
        metavar="NAME,...",
        help="columns of the series, as kinetic_energy, or of diagnostics, as power.ohmic "
        "(default: Re, Rm, Nu, Elsasser, local Rossby, dipolarity and the ohmic share)",
    )


def _add_plot_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--only",
        action="extend",
        default=[],
        type=_words,
        metavar="KIND,...",
        help="of series, spectra, profiles, zonal, front, particles, test-fields, maps, equator, "
        "meridian, modes, branch and "
        "movies (default: all that apply)",
    )
    command.add_argument(
        "--fields",
        action="extend",
        default=[],
        type=_words,
        metavar="NAME,...",
        help="the panels of maps and cuts: temperature, composition, pressure, a scalar of your "
        "own, or u_ or b_ with r, theta, phi, s or z",
    )
    command.add_argument(
        "--radius",
        type=float,
        metavar="R",
        help="of the maps (default: the outer wall for b_r, and mid-depth for the rest)",
    )
    command.add_argument(
        "--longitude", type=float, default=0.0, metavar="DEGREES", help="of the meridional cut"
    )
    command.add_argument("--format", default="png", help="png (the default), pdf or svg")
    command.add_argument(
        "--out",
        metavar="DIR",
        type=_not_empty,
        help="the folder for the pictures (default: pictures/ in the results folder)",
    )


def _add_convert_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "target",
        metavar="OUT",
        type=_not_empty,
        help="NAME.vtu for ParaView, NAME.pvd for all snapshots as a time series, NAME.nc for "
        "xarray, NAME.shc for ChaosMagPy, NAME.shtools for pyshtools, NAME.vecs for LEOPACK's "
        "three files, checkpoint_end.TAG for MagIC, or NAME.toml for a deck",
    )
    command.add_argument(
        "--with",
        action="append",
        default=[],
        dest="alongside",
        type=_not_empty,
        metavar="FILE",
        help="a file that IN goes with: LEOPACK's .ints and .xarr or their stem, or the deck or "
        "case of an anelastic MagIC checkpoint; may be repeated",
    )
    command.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")


def _add_options(command: argparse.ArgumentParser, name: str) -> None:
    command.add_argument(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="SECTION.KEY=VALUE",
        help="change one key of the case, such as time.end=2; may be repeated",
    )
    if name in ("run", "steady", "onset", "modes", "follow", "benchmark"):
        command.add_argument(
            "--out",
            metavar="DIR",
            type=_not_empty,
            help="the folder for the results (default: a new one under results/)",
        )
        command.add_argument(
            "--overwrite", action="store_true", help="replace earlier results in the --out folder"
        )
    if name == "check":
        command.add_argument(
            "--ranks",
            type=int,
            metavar="N",
            help="plan a run on N ranks: each one's memory and an estimate of the cost, whatever "
            "this machine has",
        )
    if name == "benchmark":
        command.add_argument(
            "--no-symmetry",
            action="store_false",
            dest="symmetry",
            help="compute the whole shell, not the sector that the symmetries leave",
        )


def _not_empty(word: str) -> str:
    # An unset shell variable would otherwise stand for the current folder.
    if not word.strip():
        raise argparse.ArgumentTypeError("is empty")
    return word


def _words(text: str) -> list[str]:
    return _not_empty(text).replace(",", " ").split()


def _version() -> str:
    try:
        return metadata.version("femdynamo")
    except metadata.PackageNotFoundError:
        return "(not installed)"
