"""The kinds of value in a config, and the base of its sections."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, model_validator

from cfc import errors
from cfc.config.ranges import RANGE_SCHEMA, is_range, range_values
from cfc.errors import InputError, brief, suggestion

Schema = dict[str, Any]
S = TypeVar("S", bound="Section")

_NAME = re.compile(r"\w[\w.-]{0,63}")
_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*")


def plain(value: Any) -> Any:
    """Give a number one spelling: 1 for 1.0, and 1e-6 for the text "1e-6"."""
    if isinstance(value, str) and len(value) < 100 and _NUMBER.fullmatch(value):
        value = float(value) if re.search("[.eE]", value) else int(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value


@dataclass(frozen=True, eq=False)
class Kind:
    """The annotation of a value that `check` returns or refuses."""

    check: Callable[[Any], Any]
    schema: Schema
    text: bool = False
    """Whether a text such as "007" stays one. Elsewhere it stands for its number."""

    def __call__(self, value: Any) -> Any:
        return self.check(value if self.text and isinstance(value, str) else plain(value))

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return PlainValidator(self.__call__).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, *_: Any) -> Schema:
        return dict(self.schema)


def sweep(one: Kind, *, empty: bool = False, numeric: bool = True) -> Kind:
    """Return the annotation of one value or a list, which becomes a list without repeats.

    Where the values may be `numeric`, a range stands for its numbers.
    """

    def listed(value: Any) -> list[Any]:
        if numeric and is_range(value):
            integers = one.schema.get("type") == "integer"
            return range_values(value, partial(as_flag, name="log"), whole=integers)
        return [value]

    def each(value: Any) -> list[Any]:
        if value == [] and not empty:
            raise InputError("the list is empty. Give at least one value.")
        entries = value if isinstance(value, list) else [value]
        items = (one(item) for entry in entries for item in listed(entry))
        return list({repr(item): item for item in items}.values())

    entry = {"anyOf": [one.schema, RANGE_SCHEMA]} if numeric else one.schema
    return Kind(each, {"anyOf": [entry, {"type": "array", "items": entry}]}, one.text)


def whole(minimum: int = 1, maximum: float = math.inf) -> Kind:
    """A whole number within limits."""
    schema = {"type": "integer", "minimum": minimum}
    return Kind(lambda value: errors.count("", value, minimum, maximum), schema)


def word(*known: str) -> Kind:
    """One of some words, in any case."""
    return Kind(lambda value: errors.choice("", value, known), {"enum": list(known)})


def as_flag(value: Any, name: str = "") -> bool:
    """Return a truth value, in any of its usual spellings."""
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    return errors.flag(name, words.get(str(value).lower(), value))


def _real(value: Any) -> float:
    if not errors.is_finite(value):
        raise InputError(f"got {brief(value)}. Give a finite number, with a point for decimals.")
    return value


def _text(value: Any) -> str:
    if not isinstance(value, str | int | float) or not 0 < len(str(value)) <= 200:
        raise InputError(f"got {brief(value)}. Give a text of 1 to 200 characters.")
    if not str(value).isprintable():
        raise InputError(f"{brief(value)} has a line break or a control character. Remove it.")
    return str(value)


def file_name(value: Any) -> str:
    """Return a name that is safe as a file's name and in a shell."""
    if not isinstance(value, str | int) or not _NAME.fullmatch(str(value)) or ".." in str(value):
        raise InputError(
            f"{brief(value)} cannot be a name. Use up to 64 letters, digits, '_', '-' and single "
            "dots, starting with a letter or a digit."
        )
    return str(value)


REAL = Kind(_real, {"type": "number"})
POSITIVE = Kind(lambda value: errors.number("", value, positive=True), {"type": "number"})
TEXT = Kind(_text, {"type": "string"}, text=True)
Flag = Annotated[bool, Kind(as_flag, {"type": "boolean"})]
Positive = Annotated[float, POSITIVE]
Text = Annotated[str, TEXT]
FileName = Annotated[str, Kind(file_name, {"type": "string"}, text=True)]


class Section(BaseModel):
    """A map with known keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise InputError(f"got {brief(data)}. Give a map of: {', '.join(cls.model_fields)}.")
        for key in data:
            if key not in cls.model_fields:
                hint = suggestion(str(key), cls.model_fields)
                for name, field in cls.model_fields.items():
                    if key in getattr(field.annotation, "model_fields", ()):
                        hint = f"Put it under '{name}:'."
                raise InputError(f"the key {brief(key)} is not known. {hint}")
            if data[key] is None and cls.model_fields[key].default is not None:
                raise InputError(f"{key}: it has no value. Give one, or remove the key.")
        return data


def checked(model: type[S], document: Any) -> S:
    """Return a document as a section, or name each field that is wrong."""
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        raise InputError("\n".join(map(_message, failure.errors()[:5]))) from None


def _message(error: Any) -> str:
    field = ".".join(str(part)[:70] for part in error["loc"] if part != "[key]")
    if error["type"] == "missing":
        return f"{field}: it is missing. Add it."
    if error["type"] != "value_error":
        return f"{field}: got {brief(error['input'])}. {error['msg']}."
    return f"{field}: {str(error['ctx']['error']).removeprefix(': ')}".removeprefix(": ")
