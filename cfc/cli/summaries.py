"""What `cfc solve` prints of a result, as text or as JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cfc.arrays import Floats, spread
from cfc.problem.fields import show_point
from cfc.quantities import measures
from cfc.quantities.history import History, in_space, whole
from cfc.quantities.outputs import MOST_TIMES, Output, at_time, error_column
from cfc.quantities.response import Response, moments_of
from cfc.quantities.results import Eigenpairs, Result
from cfc.solution.diffusivity import Diffusivity
from cfc.solution.result import Solution, domain_of, size_of, unwarned_values

_MOST_SHARES = 10
_LEAST_SHARE = 5e-4
_MOST_AXES = 6
"""The text shows so many axes of a tensor, since it has to fit a terminal."""
_LABEL_WIDTH = 13
_NEXT_LINE = "\n" + " " * _LABEL_WIDTH
_MOST_POINTS = _MOST_TIMES = 20


def is_train(u: Solution) -> bool:
    """Say whether a solution is a tensor train."""
    return "rank" in u.details


def train_size(u: Solution) -> str:
    """Say how large a train is."""
    rank, degree = u.details["rank"], u.details["degree"]
    pieces = f" on up to {u.details['pieces']:.0f} pieces an axis" if "pieces" in u.details else ""
    return f"rank {rank:.0f}, degree {degree:.0f}{pieces}, {size_of(u):,} coefficients"


def _values_at(u: Solution, points: Floats) -> list[tuple[Floats, complex, float]]:
    """Return each point with its value and its likely error, which stands in for a warning."""
    values, errors = unwarned_values(u, points), u.error_at(points)
    return list(zip(points, values.tolist(), errors.tolist(), strict=True))


def _plain(number: complex) -> complex | list[float]:
    return [number.real, number.imag] if isinstance(number, complex) else number


def record(result: Result, at: Floats | None) -> dict[str, Any]:
    """Return plain values, with those of a solution at any points."""
    if isinstance(result, History | Response):
        return _record_with_variables(result)
    names = ["status", "message"]
    if isinstance(result, Diffusivity):
        names += ["tensor", "velocity", "error_estimate", "terms"]
        names += [] if result.lower is None else ["lower", "upper"]
    elif isinstance(result, Eigenpairs):
        names += ["values", "error_estimates"]
    else:
        names += ["solver", "samples", "residual", "error_bound", "bound_note"]
        names += ["error_estimate"] if result.error is None else ["error_estimate", "error"]
    values = {name: np.asarray(getattr(result, name)).tolist() for name in names}
    if isinstance(result, Solution):
        values["terms"] = size_of(result)
        if is_train(result):
            values |= {name: int(result.details[name]) for name in ("rank", "degree")}
        if at is not None:
            values["at"] = [
                {"point": point.tolist(), "value": _plain(value), "error": error}
                for point, value, error in _values_at(result, at)
            ]
        shares = enumerate(result.variance_shares().tolist(), 1)
        values["variance_shares"] = {f"x{j}": share for j, share in shares}
        if (mean := result.removed_mean) is not None:
            values["removed_mean"] = _plain(mean)
    return values


def _record_with_variables(result: History | Response) -> dict[str, Any]:
    values = {"status": str(result.status), "message": result.message, **measures.overall(result)}
    if isinstance(result, History):
        return values | {"times": list(map(_at_time, result.solutions))}
    indices = dict(zip(result.names, moments_of(result).overall_sobol().tolist(), strict=True))
    return values | measures.of_response(result) | {"sobol": indices}


def _at_time(result: Solution | Response) -> dict[str, float]:
    u = whole(result)
    values = {
        "t": u.details["time"],
        **measures.at_time(result),
        "error_estimate": u.error_estimate,
    }
    values |= {} if u.error is None else {"error": u.error}
    return values | {"steps": int(u.details["steps"])}


def of_outputs(outputs: Sequence[Output], numbers: Mapping[str, float], result: Result) -> str:
    """Return lines with the outputs and their errors: at some times, or for each eigenfunction."""
    times: list[float | None] = [None]
    if isinstance(result, History):
        held = result.times[spread(len(result.times), MOST_TIMES)]
        times = held[spread(len(held), _MOST_TIMES)].tolist()
    count = len(result.functions) if isinstance(result, Eigenpairs) else 1
    names = [own.name + f"_{k}" * (k > 1) for own in outputs for k in range(1, count + 1)]
    lines = []
    for name in names:
        each = [_with_error(name, time, numbers) for time in times]
        remark = "" if result.status == "converged" else " (not converged)"
        lines.append(f"{name + ' ':<{_LABEL_WIDTH}}{_NEXT_LINE.join(own + remark for own in each)}")
    return "\n".join(lines)


def _with_error(name: str, time: float | None, numbers: Mapping[str, float]) -> str:
    def number(column: str) -> float | None:
        return numbers.get(column if time is None else at_time(column, time))

    imaginary = "" if (part := number(f"{name}_imag")) is None else f"{part:+.10g}j"
    text = f"{number(name):.10g}{imaginary} +- {number(error_column(name)):.1e}"
    if (std := number(f"{name}_std")) is not None:
        text += f", std {std:.10g} +- {number(f'{name}_std_error'):.1e}"
    return text if time is None else f"{text} at t = {time:.6g}"


def text(result: Result, layout: dict[str, str], at: Floats | None) -> str:
    """Return labelled lines. `layout` says how arrays were read."""
    if isinstance(result, Diffusivity):
        rows = _of_diffusivity(result)
    elif isinstance(result, Eigenpairs):
        rows = _of_eigenpairs(result)
    elif isinstance(result, History):
        rows = _of_trains(result, in_space(result.solutions[0])) | _of_history(result)
    elif isinstance(result, Response):
        rows = _of_trains(result, result.mean) | _of_response(result)
    else:
        rows = _of_solution(result) | ({} if at is None else _of_points(result, at))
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
        "terms": "" if is_train(u) else f"{size_of(u):,}",
        "train": train_size(u) if is_train(u) else "",
        "cell" if domain_of(u).basis.periodic else "box": str(domain_of(u)),
        "removed mean": "" if u.removed_mean is None else f"{u.removed_mean:.10g}",
        "variance": ", ".join(parts),
    }


def _of_points(u: Solution, points: Floats) -> dict[str, str]:
    rows = {
        f"value {k}": f"{value:.10g} +- {error:.1e} at {show_point(point)}"
        for k, (point, value, error) in enumerate(_values_at(u, points[:_MOST_POINTS]), 1)
    }
    if len(points) > _MOST_POINTS:
        rows["note"] = f"These are the first {_MOST_POINTS} points. --json gives all."
    return rows


def _of_diffusivity(result: Diffusivity) -> dict[str, str]:
    def line(numbers: Floats) -> str:
        return " ".join(f"{number:<17.10g}" for number in numbers[:_MOST_AXES]).rstrip()

    def lines(matrix: Floats) -> str:
        return _NEXT_LINE.join(map(line, matrix[:_MOST_AXES]))

    rows = {"status": str(result.status), "estimate": f"{result.error_estimate:.1e}"}
    rows["terms" if result.lower is None else "pixels"] = f"{result.terms:,}"
    rows["tensor"] = lines(result.tensor)
    if result.lower is not None and result.upper is not None:
        bounds = {"lower": lines(result.lower), "upper": lines(result.upper)}
        return rows | bounds | {"note": result.message}
    rows["velocity"] = line(result.velocity)
    if len(result.velocity) > _MOST_AXES:
        rows["note"] = f"These are x1 to x{_MOST_AXES}. --json and --out give all."
    return rows


def _of_trains(result: History | Response, u: Solution) -> dict[str, str]:
    """Return what a history and a response share. `u` is a solution in their space."""
    own, domain = measures.overall(result), domain_of(u)
    return {
        "status": f"{result.status} ({u.solver})",
        "estimate": f"{own['error_estimate']:.1e}",
        "error": f"{own['error']:.1e}" if "error" in own else "",
        "train": f"rank {own['rank']}, degree {own['degree']}, {own['terms']:,} coefficients",
        "cell" if domain.basis.periodic else "box": str(domain),
    }


def _of_history(history: History) -> dict[str, str]:
    count = len(history.times)
    shown = [_at_time(history.solutions[k]) for k in spread(count, _MOST_TIMES)]
    names = list(measures.at_time(history.solutions[0]))
    lines = [f"{'t':<13}{''.join(f'{name:<18}' for name in names)}estimate"]
    for own in shown:
        numbers = "".join(f"{own[name]:<17.10g} " for name in names)
        lines.append(f"{own['t']:<12.6g} {numbers}{own['error_estimate']:.1e}")
    rows = {"steps": f"{shown[-1]['steps']:,}", "times": _NEXT_LINE.join(lines)}
    if count > _MOST_TIMES:
        rows["note"] = f"These are {_MOST_TIMES} of {count:,} times. --json and --out give all."
    return rows


def _of_response(response: Response) -> dict[str, str]:
    own, indices = measures.of_response(response), moments_of(response).overall_sobol()
    order = np.argsort(-indices, kind="stable")[:_MOST_SHARES]
    parts = [f"{response.names[j]} {indices[j]:.1%}" for j in order if indices[j] >= _LEAST_SHARE]
    if parts and (rest := len(indices) - len(parts)):
        parts.append(f"and {rest:,} smaller")
    return {
        "mean": f"norm {own['mean_norm']:.10g}, integral {own['mean_integral']:.10g}",
        "std": f"norm {own['std_norm']:.10g}",
        "total Sobol": ", ".join(parts),
    }


def _of_eigenpairs(pairs: Eigenpairs) -> dict[str, str]:
    rows = {"status": str(pairs.status)}
    for k, (value, error) in enumerate(zip(pairs.values, pairs.error_estimates, strict=True), 1):
        rows[f"lambda{k}"] = f"{value:.13g} +- {error:.1e}"
    return rows
