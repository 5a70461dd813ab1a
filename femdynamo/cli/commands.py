"""Carrying out a command line."""

import gc
import io
import os
import sys
import warnings
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import femdynamo
from femdynamo.cli.arguments import COMMANDS, FILE_COMMANDS, build_parser
from femdynamo.cli.petsc_options import split_arguments
from femdynamo.cli.summary import describe
from femdynamo.errors import ComputationError, FemdynamoError, InputError
from femdynamo.files.folder import fresh_folder
from femdynamo.files.paths import expanded
from femdynamo.parallel import on_root, stop, together, world
from femdynamo.printing import warn

_SOLVER_MODULES = ("FIAT", "finat", "firedrake", "petsc4py", "pyop2", "slepc4py", "ufl")


def main() -> None:
    """Run the command in `sys.argv`, and exit with a status other than 0 if it fails."""
    try:
        ours, theirs = split_arguments(sys.argv[1:], COMMANDS)
        sys.argv[1:] = theirs  # PETSc reads these when Firedrake is first imported
        with redirect_stdout(sys.stdout if _is_root() else io.StringIO()):
            arguments = build_parser().parse_args(ours)
        if arguments.command not in FILE_COMMANDS:
            report = _execute(arguments)
        elif theirs:
            raise InputError(
                f"{theirs[0]}: {arguments.command} takes no PETSc options; its own have two dashes"
            )
        elif arguments.command == "means":
            report = on_root(world(), _means, arguments)
        else:
            report = _write_files(arguments)
        if report and _is_root():
            _print(report)
    except (Exception, KeyboardInterrupt) as error:
        stop(_explained(error))


def _print(report: str) -> None:
    try:
        print(report, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has seen enough. Python would fail again as it flushed at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _means(arguments: Namespace) -> str:
    results = femdynamo.load_results(arguments.operand)
    means = results.means(arguments.columns, arguments.start, arguments.end)
    for name in arguments.columns:
        if name in means.missing:
            raise InputError(means.missing[name])
    return str(means)


def _write_files(arguments: Namespace) -> str:
    """Plot or convert, and return the names of the new files."""
    with warnings.catch_warnings(record=True) as caught:
        if arguments.command == "convert":
            paths = femdynamo.convert(
                arguments.operand,
                arguments.target,
                overwrite=arguments.overwrite,
                alongside=arguments.alongside,
            )
        else:
            paths = femdynamo.plot(
                arguments.operand,
                arguments.only,
                out=arguments.out,
                fields=arguments.fields,
                radius=arguments.radius,
                longitude=arguments.longitude,
                format=arguments.format,
            )
    for warning in caught:
        warn(str(warning.message))
    return "\n".join(map(str, paths))


def _execute(arguments: Namespace) -> str:
    """Call the study, and return what is left to print."""
    settings = tuple(arguments.settings)
    if arguments.command == "resume":
        return describe(_study("resume")(expanded(arguments.operand), settings))
    if arguments.command == "benchmark":
        _study("benchmark")(
            arguments.operand,
            _folder(arguments.out, arguments.operand),
            settings=settings,
            symmetry=arguments.symmetry,
            overwrite=arguments.overwrite,
        )
        return ""
    # The case comes first, so that a mistake in it is reported before Firedrake loads.
    with together(world()):
        case = femdynamo.load_case(arguments.operand, settings)
    if arguments.command == "check":
        return str(femdynamo.check(case, arguments.ranks))
    study = _study(arguments.command)
    out = _folder(arguments.out, Path(arguments.operand).stem)
    return describe(study(case, out, overwrite=arguments.overwrite))


def _study(name: str) -> Any:
    """Loading Firedrake makes many objects that last, which the garbage collector need not scan."""
    if "firedrake" in sys.modules:
        return getattr(femdynamo, name)
    gc.disable()
    try:
        return getattr(femdynamo, name)
    finally:
        gc.freeze()
        gc.enable()


def _folder(out: str | None, stem: str) -> Path:
    return expanded(out) if out else on_root(world(), fresh_folder, stem)


def _is_root() -> bool:
    comm = world()
    return comm is None or comm.rank == 0


def _explained(error: BaseException) -> BaseException:
    """Turn the failures that are no bug of ours into one line."""
    if isinstance(error, ModuleNotFoundError) and error.name in _SOLVER_MODULES:
        return FemdynamoError(
            f"this command needs Firedrake, and {sys.executable} cannot import {error.name}; "
            "activate an environment that has it, or run 'make install' in a checkout"
        )
    if isinstance(error, MemoryError):
        return ComputationError("out of memory; use a coarser mesh or more nodes")
    return error
