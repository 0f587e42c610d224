"""What can be said of a problem that no theorem covers: in time, uncertain or nonlinear."""

from dataclasses import dataclass

from cfc.problem.equation import Equation
from cfc.theory import bounds


@dataclass(frozen=True)
class VariablesReport:
    """What the checks have found. `until` is the last time, if there is one."""

    dim: int
    domain: str
    until: float | None
    uncertain: tuple[str, ...]
    least_diffusion: float

    @classmethod
    def of(cls, equation: Equation, until: float | None) -> "VariablesReport":
        """Describe an equation with further axes that has passed its checks."""
        domain = equation.domain
        least = float(equation.least_diffusion[: domain.space_dim].min())
        names = domain.variables if until is None else domain.variables[:-1]
        return cls(domain.space_dim, str(domain.space), until, names, least)

    @property
    def covered(self) -> dict[str, bool]:
        """For each solver of the recovery theorem, that it does not apply."""
        return dict.fromkeys(bounds.THRESHOLDS, False)

    def __str__(self) -> str:
        count = len(self.uncertain)
        parts = [] if self.until is None else [f"from t = 0 to {self.until:.6g}"]
        parts += [f"over the values of {count:,} uncertain parameter{'s' * (count > 1)}"] * bool(
            count
        )
        scope = "".join(f", {part}" for part in parts)
        lines = [
            "The paper's theory covers only steady equations with fixed parameters, which are "
            "linear, so none of its conditions applies.",
            f"Checked instead, on {self.domain}{scope}:",
            "  The functions are finite at sampled points, and periodic along any periodic axis.",
            f"  The diffusion is positive: the least found is {self.least_diffusion:.6g}.",
            "Not checked: the ranks and degrees needed. Only a solve shows those; judge it by its "
            "status and its error estimate.",
        ]
        return "\n".join(lines)
