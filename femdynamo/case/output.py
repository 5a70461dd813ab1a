"""The table [output]."""

from femdynamo.case.section import Section
from femdynamo.case.values import Positive


class Output(Section):
    """What is written while a case runs."""

    places = ("output",)

    checkpoint_minutes: Positive = 10.0
