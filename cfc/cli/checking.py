"""`cfc check`."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cfc.cli.output import print_json
from cfc.config.reading import read_documents
from cfc.config.single import Single
from cfc.config.sweep import Config, Experiment
from cfc.config.values import checked
from cfc.index_sets.families import choose_order, make_index_set
from cfc.inputs.problems import Posed, make_problem, with_files_read
from cfc.problem.arguments import checked_parameters
from cfc.problem.boundary import written_conditions
from cfc.problem.intervals import checked_ends
from cfc.problem.problem import equation_of
from cfc.quantities.computing import WITH_VARIABLES, require_trainable
from cfc.sweep.results.labels import as_typed, described
from cfc.sweep.store.digests import canonical
from cfc.theory.boxes import BoxReport
from cfc.theory.report import Report, check
from cfc.theory.variables import VariablesReport

_DEFAULT_SIZE, _DEFAULT_DEGREE = 1000, 20


def _on_box(arguments: dict[str, Any]) -> bool:
    dim, boundary = arguments["dim"], arguments.get("boundary", "periodic")
    if np.isinf(
        checked_ends(
            arguments.get("domain", (0, 1)), dim, checked_parameters(arguments["parameters"])
        )[0]
    ).any():
        return True
    read = with_files_read({"dim": dim, "boundary": boundary})
    return bool(written_conditions(read["boundary"], dim))


def _index_sets(section: Single | Experiment, dim: int, on_box: bool) -> list[dict[str, Any]]:
    if section.index_set:
        return section.index_set.expanded(dim)
    kind = "hyperbolic_cross"
    order = choose_order(kind, dim, None, max(_DEFAULT_SIZE, 2 * dim))
    return [{"dim": dim, "kind": kind, "order": min(order, _DEFAULT_DEGREE) if on_box else order}]


def _with_variables(section: Single | Experiment, arguments: dict[str, Any]) -> VariablesReport:
    posed = Posed.of(with_files_read(arguments))
    require_trainable(section.compute, posed, None)
    section.outputs_for(posed.equation)
    return VariablesReport.of(posed.equation, posed.times[-1] if posed.times else None)


def _reports(
    sections: Iterable[Single | Experiment],
) -> Iterator[tuple[dict[str, Any], Report | BoxReport | VariablesReport]]:
    seen = set()
    for section in sections:
        for arguments in section.expanded():
            labels = {"diffusion": arguments["diffusion"], **arguments["parameters"]}
            if section.compute in WITH_VARIABLES or "nonlinear" in arguments:
                if (key := canonical(arguments)) not in seen:
                    seen.add(key)
                    yield labels, _with_variables(section, arguments)
                continue
            arguments.pop("guess", None)
            if on_box := _on_box(arguments):
                equation = equation_of(make_problem(arguments))
                section.points(equation)
                labels |= {"boundary": arguments["boundary"]} if "boundary" in arguments else {}
            else:
                arguments |= {"exact": None, "forcing": 0}
            for indices in _index_sets(section, arguments["dim"], on_box):
                if (key := canonical([arguments, indices])) in seen:
                    continue
                seen.add(key)
                if on_box:
                    yield labels, BoxReport.of(equation, make_index_set(indices))
                else:
                    yield labels, check(make_problem(arguments), make_index_set(indices))


def check_file(file: Path, as_json: bool) -> None:
    """Report on each distinct coefficient and index set of a file."""
    document = read_documents([file], {})
    sweep = "experiments" in document
    if sweep:
        reports = _reports(checked(Config, document).experiments.values())
    else:
        reports = _reports([checked(Single, document)])
    if as_json:
        records = [
            {"problem": labels, **asdict(report), "covered": report.covered}
            for labels, report in reports
        ]
        print_json(records if sweep else records[0])
        return
    for index, (labels, report) in enumerate(reports):
        heading = "Diffusion" if isinstance(report, Report) else "Problem"
        typed = {name: as_typed(value) for name, value in labels.items()}
        print("\n" * bool(index) + f"{heading}: {described(typed, list(typed))}\n{report}")
