"""What `cfc solve` prints of a result, as text or as JSON."""

from typing import Any

import numpy as np

from cfc.arrays import Floats
from cfc.quantities.results import Diffusivity, Eigenpairs, Result
from cfc.solution.result import Solution, domain_of

_MOST_SHARES = 10
_LEAST_SHARE = 5e-4
_MOST_AXES = 6
"""Of a tensor in the text, which has to fit a terminal."""
_LABEL_WIDTH = 13


def record(result: Result) -> dict[str, Any]:
    """Return plain values."""
    names = ["status", "message"]
    if isinstance(result, Diffusivity):
        names += ["tensor", "velocity", "error_estimate", "terms"]
        names += [] if result.lower is None else ["lower", "upper"]
    elif isinstance(result, Eigenpairs):
        names += ["values", "error_estimates"]
    else:
        names += ["solver", "samples", "terms", "residual", "error_bound", "bound_note"]
        names += ["error_estimate"] if result.error is None else ["error_estimate", "error"]
    values = {name: np.asarray(getattr(result, name)).tolist() for name in names}
    if isinstance(result, Solution):
        shares = enumerate(result.variance_shares().tolist(), 1)
        values["variance_shares"] = {f"x{j}": share for j, share in shares}
        if (mean := result.removed_mean) is not None:
            values["removed_mean"] = [mean.real, mean.imag] if isinstance(mean, complex) else mean
    return values


def text(result: Result, layout: dict[str, str]) -> str:
    """Return labelled lines. `layout` says how arrays were read."""
    if isinstance(result, Diffusivity):
        rows = _of_diffusivity(result)
    elif isinstance(result, Eigenpairs):
        rows = _of_eigenpairs(result)
    else:
        rows = _of_solution(result)
    rows |= layout
    return "\n".join(f"{name:<{_LABEL_WIDTH}}{line}" for name, line in rows.items() if line)


def _of_solution(u: Solution) -> dict[str, str]:
    shares = u.variance_shares()
    order = np.argsort(-shares, kind="stable")[:_MOST_SHARES]
    order = order[shares[order] >= _LEAST_SHARE]
    parts = [f"x{j + 1} {shares[j]:.1%}" for j in order]
    if len(order) < u.dim:
        parts.append(f"others {abs(shares.sum() - shares[order].sum()):.1%}")
    finite = u.error_bound is not None and np.isfinite(u.error_bound)
    return {
        "status": f"{u.status} ({u.solver})",
        "error bound": f"{u.error_bound:.1e} {u.bound_note}".strip() if finite else u.bound_note,
        "estimate": f"{u.error_estimate:.1e}",
        "error": "" if u.error is None else f"{u.error:.1e}",
        "residual": f"{u.residual:.1e}",
        "samples": f"{u.samples:,}" if u.samples else "",
        "terms": f"{u.terms:,}",
        "cell": str(domain_of(u)),
        "removed mean": "" if u.removed_mean is None else f"{u.removed_mean:.10g}",
        "variance": ", ".join(parts),
    }


def _of_diffusivity(result: Diffusivity) -> dict[str, str]:
    def line(numbers: Floats) -> str:
        return " ".join(f"{number:<17.10g}" for number in numbers[:_MOST_AXES]).rstrip()

    def lines(matrix: Floats) -> str:
        return f"\n{'':<{_LABEL_WIDTH}}".join(map(line, matrix[:_MOST_AXES]))

    rows = {"status": str(result.status), "estimate": f"{result.error_estimate:.1e}"}
    if result.lower is not None and result.upper is not None:
        rows |= {"pixels": f"{result.terms:,}", "tensor": lines(result.tensor)}
        rows |= {"lower": lines(result.lower), "upper": lines(result.upper)}
        return rows | {"note": result.message}
    rows |= {"terms": f"{result.terms:,}", "tensor": lines(result.tensor)}
    rows["velocity"] = line(result.velocity)
    if len(result.velocity) > _MOST_AXES:
        rows["note"] = f"These are x1 to x{_MOST_AXES}. --json and --out give all."
    return rows


def _of_eigenpairs(pairs: Eigenpairs) -> dict[str, str]:
    rows = {"status": str(pairs.status)}
    for k, (value, error) in enumerate(zip(pairs.values, pairs.error_estimates, strict=True), 1):
        rows[f"lambda{k}"] = f"{value:.13g} +- {error:.1e}"
    return rows
