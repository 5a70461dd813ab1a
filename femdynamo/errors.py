"""The errors that femdynamo raises on purpose."""

from typing import ClassVar


class FemdynamoError(Exception):
    """A failure that one line explains to the user, with no need for a traceback."""

    exit_status: ClassVar[int] = 1

    def __str__(self) -> str:
        # Messages quote file names and other libraries' errors, which may hold line breaks.
        return " ".join(line.strip() for line in super().__str__().splitlines())


class InputError(FemdynamoError):
    """The case, a file or an argument is wrong."""

    exit_status = 2


class ComputationError(FemdynamoError):
    """The input was valid, but the computation failed or missed its tolerance."""

    exit_status = 1
