"""The map from the labels of a segmented image to the values that they stand for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError, brief, is_finite

_MOST_SHOWN = 8


def checked_phases(phases: Any) -> dict[int, float]:
    """Return the map in the order of its labels, which YAML and JSON give as text."""
    if not isinstance(phases, Mapping) or not phases:
        raise InputError(
            f"phases: got {brief(phases)}. Map each label to its value, as in {{0: 0, 255: 1.5}}."
        )
    checked: dict[int, float] = {}
    for key, value in phases.items():
        if (label := _label(key)) in checked:
            raise InputError(f"phases: the label {label} is a duplicate. Keep only one.")
        if not is_finite(value):
            raise InputError(
                f"phases: the label {label} has {brief(value)}. Give it a finite number, with a "
                "point for decimals."
            )
        checked[label] = value
    return dict(sorted(checked.items()))


def _label(key: Any) -> int:
    try:
        number = float({"false": 0, "true": 1}.get(str(key).lower(), key))
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not number.is_integer():
        raise InputError(
            f"phases: the label {brief(key)} is no whole number. Write pairs such as "
            "{0: 0, 255: 1.5}, with a space after each colon."
        )
    return int(number)


def listed(labels: Values) -> str:
    """Write distinct labels for a message."""
    shown = ", ".join(f"{float(label):.10g}" for label in labels[:_MOST_SHOWN])
    return shown + (f", ... ({len(labels):,} in all)" if len(labels) > _MOST_SHOWN else "")


def with_phases(labels: Values, phases: Any) -> Floats:
    """Replace each label by its value."""
    values = checked_phases(phases)
    if labels.dtype.kind not in "biuf":
        raise InputError(f"phases: the labels have the type {labels.dtype}. Give whole numbers.")
    found = np.unique(labels)
    unmapped = np.array([label not in values for label in found.tolist()], bool)
    if unmapped.any():
        raise InputError(
            f"phases: it has no value for {listed(found[unmapped])}, and the image has the labels "
            f"{listed(found)}. Give each one a value, or segment the image first."
        )
    table = np.array([values[label] for label in found.tolist()], np.float64)
    return table[np.searchsorted(found, labels)]
