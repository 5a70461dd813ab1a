"""The grammar of the command line, and its help."""

import argparse
from importlib import metadata
from typing import NoReturn

from femdynamo.errors import InputError

_CASE = ("CASE", "a case file in TOML, or a MagIC input.nml")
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
}

_EXAMPLES = """\
examples:
  mpiexec -n 2 femdynamo benchmark insulating
  femdynamo run case.toml --set physics.rayleigh=120 --out results/ra120
  femdynamo resume results/ra120 --set time.end=2 -log_view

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
            description=f"{job.capitalize()}.",
            epilog=_NOTES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_argument("operand", metavar=operand, type=_not_empty, help=meaning)
        _add_options(command, name)
    return parser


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


def _version() -> str:
    try:
        return metadata.version("femdynamo")
    except metadata.PackageNotFoundError:
        return "(not installed)"
