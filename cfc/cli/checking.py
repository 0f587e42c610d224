"""`cfc check`."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cfc.cli.output import print_json
from cfc.config.reading import read_documents
from cfc.config.single import Single
from cfc.config.sweep import Config, Experiment
from cfc.config.values import checked
from cfc.index_sets.families import choose_order, make_index_set
from cfc.inputs.problems import make_problem
from cfc.sweep.results.labels import described
from cfc.sweep.store.digests import canonical
from cfc.theory.report import Report, check

_DEFAULT_SIZE = 1000


def _reports(sections: Iterable[Single | Experiment]) -> Iterator[tuple[dict[str, Any], Report]]:
    seen = set()
    for section in sections:
        for arguments in section.problem.expanded():
            arguments |= {"exact": None, "forcing": 0}
            dim, kind = arguments["dim"], "hyperbolic_cross"
            order = choose_order(kind, dim, None, max(_DEFAULT_SIZE, 2 * dim))
            default = [{"dim": dim, "kind": kind, "order": order}]
            for indices in section.index_set.expanded(dim) if section.index_set else default:
                if (key := canonical([arguments, indices])) not in seen:
                    seen.add(key)
                    labels = {"diffusion": arguments["diffusion"], **arguments["parameters"]}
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
        print("\n" * bool(index) + f"Diffusion: {described(labels, list(labels))}\n{report}")
