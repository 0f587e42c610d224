"""A problem as plain values. Jobs that only carry one need not import the numerical code."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class ProblemRecord(NamedTuple):
    """What makes a problem again, with digests of the files that it reads."""

    arguments: Mapping[str, Any]
    data: list[str]
