"""YAML and JSON files, read strictly: no duplicate keys, no surprising types, no bombs."""

import json
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import yaml

from cfc.errors import InputError, InputWarning, brief
from cfc.inputs.text import read_text

MAX_BYTES = 1_000_000
MAX_VALUES = 200_000
_MAX_DEPTH = 30
_TAG = "tag:yaml.org,2002:"
_TEXT_KEYS = ("name", "label", "title", "file")

_Keys = tuple[str, ...]
"""The keys that lead to a value, from the top of a config."""


class _Loader(yaml.SafeLoader):
    """Resolves plain values as YAML 1.2 does: 1e-6 is a number, 010 is ten, and no is a word."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]
    depth = 0

    def get_event(self) -> Any:
        event = super().get_event()  # type: ignore[no-untyped-call]
        self.depth += isinstance(event, yaml.CollectionStartEvent)
        self.depth -= isinstance(event, yaml.CollectionEndEvent)
        if self.depth > _MAX_DEPTH:
            raise _too_large()
        return event


for _name, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,300}|[0-9]{1,3}(?:_[0-9]{3}){1,9}",
    "float": r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
}.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(f"(?:{_pattern})\\Z"), None)


def _too_large() -> InputError:
    return InputError(
        f"it expands to over {MAX_VALUES:,} values, or nests over {_MAX_DEPTH} deep. Remove the "
        "aliases or brackets that cause this."
    )


def _fault(node: yaml.Node, message: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {message}")


def _unique(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the key {brief(key)} is a duplicate. Keep one of the two.")
        result[key] = value
    return result


def _holds_text(keys: _Keys) -> bool:
    """Say whether 007 is a text in some place. The keys under `options` are those of other code."""
    own = keys[2:] if keys[:1] == ("experiments",) else keys
    return bool(own) and own[-1] in _TEXT_KEYS and "options" not in own


class _Builder:
    """Turns nodes into plain values, counting an alias each time that it is used."""

    def __init__(self) -> None:
        self.left = MAX_VALUES

    def value(self, node: yaml.Node, depth: int, keys: _Keys) -> Any:
        self.left -= 1 + (len(node.value) // 100 if isinstance(node.value, str) else 0)
        if self.left < 0 or depth > _MAX_DEPTH:
            raise _too_large()
        kind = node.tag.removeprefix(_TAG)
        if isinstance(node, yaml.SequenceNode) and kind == "seq":
            return [self.value(item, depth + 1, keys) for item in node.value]
        if isinstance(node, yaml.MappingNode) and kind == "map":
            return self.mapping(node, depth + 1, keys)
        if kind in ("int", "float", "bool") and _holds_text(keys):
            kind = "str"
        try:
            return _SCALARS[kind](node.value.strip())
        except (KeyError, ValueError, AttributeError):
            raise _fault(node, f"the tag {brief(node.tag)} is not read. Remove it.") from None

    def mapping(self, node: yaml.MappingNode, depth: int, keys: _Keys) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault(key, "a key is a list or a map. Write it as a word.")
            if (name := key.value.strip()) in own:
                raise _fault(key, f"the key {brief(name)} is a duplicate. Keep only one.")
            own[name] = self.value(value, depth, (*keys, name))
        merged = own.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise _fault(node, "<< merges maps. Give it one.")
            own = base | own
        return own


_SCALARS: dict[str, Any] = {
    "str": str,
    "int": int,
    "float": float,
    "null": lambda text: None,
    "bool": lambda text: text.lower() == "true",
}


def _parsed(text: str, keys: _Keys) -> Any:
    if text.lstrip().startswith("{"):
        try:  # JSON may be indented with tabs, which YAML forbids
            text = json.dumps(json.loads(text, object_pairs_hook=_unique), ensure_ascii=False)
        except InputError:
            raise
        except (ValueError, RecursionError):
            pass
    try:
        node = yaml.compose(text.replace("\N{NO-BREAK SPACE}", " "), _Loader)
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        raise InputError(
            f"{f'line {mark.line + 1}: ' if mark else ''}not valid YAML: {problem}. Indent with "
            "spaces, and put formulas in double quotes."
        ) from None
    return None if node is None else _Builder().value(node, 0, keys)


def parse_value(text: str, source: object, keys: Sequence[str] = ()) -> Any:
    """Return what a text holds, as the value under some keys. Messages name its `source`."""
    try:
        return _parsed(text, tuple(keys))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_document(path: Path) -> dict[str, Any]:
    """Return the map that a YAML or JSON file holds."""
    text, guessed = read_text(path, MAX_BYTES)
    document = parse_value(text, path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: it holds {brief(document)}. Give lines such as 'key: value'.")
    if guessed and not json.dumps(document, ensure_ascii=False).isascii():
        message = f"{path}: it is not UTF-8, so it was read as Windows-1252. Save it as UTF-8."
        warnings.warn(message, InputWarning, stacklevel=2)
    return document
