"""A problem from the plain values of a config, which may name a data file."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfc.arrays import Values
from cfc.inputs.tables import read_measurements
from cfc.problem.data import Measurements
from cfc.problem.equation import Problem


def make_problem(arguments: Mapping[str, Any]) -> Problem:
    """Return the problem with these arguments, where the forcing may be {"file": path}."""
    forcing = arguments.get("forcing")
    if isinstance(forcing, Mapping):
        forcing = Measurements(*read_measurements(Path(forcing["file"]), arguments["dim"]))
    return Problem(**{**arguments, "forcing": forcing})


def fingerprint(array: Values) -> str:
    """Return a digest of some data, which does not depend on how their file was saved."""
    return hashlib.sha256(array.tobytes()).hexdigest()[:32]
