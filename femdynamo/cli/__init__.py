"""The `femdynamo` command: a thin layer over the Python API."""

from femdynamo.cli.commands import main

__all__ = ["main"]
