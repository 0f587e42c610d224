"""What can be said of a problem on a box, which the paper's theory does not cover."""

from collections import Counter
from dataclasses import dataclass

from cfc.problem.boundary import Condition
from cfc.problem.equation import Equation
from cfc.theory import bounds


@dataclass(frozen=True)
class BoxReport:
    """What the checks of a problem have found. `faces` counts each kind of condition."""

    dim: int
    domain: str
    faces: dict[str, int]
    least_diffusion: float
    up_to_constant: bool

    @classmethod
    def of(cls, equation: Equation) -> "BoxReport":
        """Describe an equation that has passed its checks."""
        faces = Counter(map(_kind, equation.boundary.values()))
        faces["periodic"] = 2 * equation.dim - faces.total()
        least = float(equation.least_diffusion.min())
        return cls(equation.dim, str(equation.domain), dict(+faces), least, equation.floating)

    @property
    def covered(self) -> dict[str, bool]:
        """For each solver of the recovery theorem, that it does not apply."""
        return dict.fromkeys(bounds.THRESHOLDS, False)

    def __str__(self) -> str:
        faces = ", ".join(f"{count:,} {kind}" for kind, count in self.faces.items())
        lines = [
            "The paper's theory covers only the torus, so none of its conditions applies to a box.",
            f"Checked instead, on {self.domain}:",
            f"  Every face has one condition: {faces}.",
            "  The coefficients and any forcing are finite at sampled points, and periodic along "
            "any periodic axis.",
            f"  The equation is elliptic: the least diffusion found is {self.least_diffusion:.6g}.",
        ]
        if self.up_to_constant:
            lines.append(
                "  Nothing fixes a constant, so u has mean zero, and the forcing must balance the "
                "fluxes unless remove_mean is set."
            )
        lines.append(
            "Not checked: resonances, singular corners, and the ranks and degrees needed. Only a "
            "solve shows those; judge it by its status and its error estimate."
        )
        return "\n".join(lines)


def _kind(condition: Condition) -> str:
    return "Dirichlet" if condition.essential else "Robin" if condition.transfer else "Neumann"
