"""Write the schema and the reference of the config: python -m cfc.config.reference."""

import json
from pathlib import Path

from cfc.config.problem import IndexSetSection, ProblemSection
from cfc.config.reading import workflow_folder
from cfc.config.single import Single
from cfc.config.sweep import Config, Dask, Experiment, Plot
from cfc.config.values import Section

_SECTIONS: dict[str, type[Section]] = {
    "A sweep": Config,
    "`experiments.<name>`": Experiment,
    "`problem`": ProblemSection,
    "`index_set`": IndexSetSection,
    "`plots`": Plot,
    "`dask`": Dask,
    "One problem": Single,
}

_INTRODUCTION = """# Config reference

<!-- Written by `python -m cfc.config.reference`. Edit the models in cfc/config/. -->

A config is YAML or JSON. Wherever a list is allowed, one value will do. An unknown or duplicate key
is an error. Values by axis are maps, with `default` for the axes not named. `schema.json` is the
same model for editors. [Problems](../docs/problems.md) describes formulas and data files, and
[the API](../docs/api.md#solvers) each solver's options.

Names, labels and titles stay as typed: `007` and `1.10` need no quotes, except in JSON. Where a
number is wanted, it may be quoted.

Wherever a list of numbers sweeps, a range does too, alone or as an entry of the list.
`{from: 1, to: 1e-4, count: 9, log: true}` has both ends, and without `log` its steps are equal.
The ends may be formulas, such as `pi`. Where whole numbers are needed, the values are rounded.
"""


def _default(value: object) -> str:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    blank = value is None or value == {} or isinstance(value, Section)
    text = value if isinstance(value, str) else json.dumps(value, default=str)
    return "" if blank else f"`{text}`"


def _table(title: str, section: type[Section]) -> str:
    lines = [f"## {title}", "", str(section.__doc__), "", "| key | default | meaning |"]
    lines.append("| --- | --- | --- |")
    schema = section.model_json_schema()["properties"]
    for name, field in section.model_fields.items():
        meaning = " ".join(str(field.description).split())
        words = schema[name].get("anyOf", [schema[name]])[0].get("enum")
        choices = f" One of {', '.join(f'`{word}`' for word in words)}." if words else ""
        default = "required" if field.is_required() else _default(field.default)
        lines.append(f"| `{name}` | {default} | {meaning}{choices} |")
    return "\n".join(lines) + "\n"


def generated_files() -> dict[Path, str]:
    """Return the text of each generated file."""
    folder = workflow_folder() / "config"
    tables = (_table(title, section) for title, section in _SECTIONS.items())
    return {
        folder / "README.md": "\n".join([_INTRODUCTION, *tables]),
        folder / "schema.json": json.dumps(Config.model_json_schema(), indent=1) + "\n",
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
