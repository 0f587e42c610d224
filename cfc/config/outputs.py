"""How a config names the numbers that it wants of each solution."""

import re
from collections.abc import Mapping
from typing import Any

from cfc.config import boxes
from cfc.config.functions import FORMULA
from cfc.config.values import TEXT, Kind
from cfc.errors import InputError, brief, suggestion
from cfc.problem.boundary import named_faces
from cfc.problem.dependent import dependent_of
from cfc.problem.equation import Equation
from cfc.quantities.outputs import Output

_KINDS = {"at": boxes.POINT, "flux": TEXT, "integral": FORMULA}
_NAME = re.compile(r"[^\W\d]\w{0,63}")
_MOST = 100
_EXAMPLE = '{price: {at: [100]}, heat: {flux: x1+}, energy: {integral: "u_x1^2"}}'


def _outputs(value: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(value, Mapping) or not 0 < len(value) <= _MOST:
        raise InputError(
            f"got {brief(value)}. Give a map of up to {_MOST} names, as in {_EXAMPLE}."
        )
    return {str(name): _output(str(name), entry) for name, entry in value.items()}


def _output(name: str, entry: Any) -> dict[str, Any]:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{brief(name)} cannot name a column. Use up to 64 letters, digits and '_', starting "
            "with a letter."
        )
    if not isinstance(entry, Mapping) or len(entry) != 1:
        raise InputError(
            f"{name}: got {brief(entry)}. Give it one of at, flux and integral, as in {_EXAMPLE}."
        )
    ((kind, given),) = entry.items()
    if kind not in _KINDS:
        raise InputError(
            f"{name}: the key {brief(kind)} is not known. {suggestion(str(kind), _KINDS)}"
        )
    try:
        return {kind: _KINDS[kind](given)}
    except InputError as error:
        raise InputError(f"{name}.{kind}: {error}") from None


def resolved(outputs: Mapping[str, Mapping[str, Any]], equation: Equation) -> list[Output]:
    """Check the outputs against one problem, and return them with its numbers."""
    return [_resolved(name, *next(iter(own.items())), equation) for name, own in outputs.items()]


def _resolved(name: str, kind: str, given: Any, equation: Equation) -> Output:
    field, domain = f"outputs.{name}.{kind}", equation.domain
    if kind == "at":
        return Output(name, kind, boxes.point_in(equation, field, given))
    if kind == "flux":
        if domain.wraps[axis := named_faces(field, given, domain.space_dim)[0].axis]:
            raise InputError(f"{field}: x{axis + 1} is periodic, and has no ends. Name another.")
        return Output(name, kind, given)
    dependent_of(field, given, domain, equation.parameters)
    words = {*re.findall(r"[^\W\d]\w*", str(given))}
    used = [
        (key, x.real) for key, x in equation.parameters.items() if key.partition("[")[0] in words
    ]
    return Output(name, kind, given, sorted(used))


def is_real(output: Output, equation: Equation, *, of_real: bool) -> bool:
    """Say whether an output is real, for a solution that is or is not."""
    if output.kind != "integral":
        return of_real
    function = dependent_of(output.name, output.given, equation.domain, equation.parameters)
    return not function.is_complex(of_complex=not of_real)


_ENTRY = {
    "type": "object",
    "properties": {kind: own.schema for kind, own in _KINDS.items()},
    "additionalProperties": False,
}
OUTPUTS = Kind(_outputs, {"type": "object", "additionalProperties": _ENTRY})
