"""The design uniformity that pays best: Chen and Zheng (1995), Optimizing determination of irrigation
uniformity in the design of micro-irrigation system."""

import math
from dataclasses import dataclass

from dripcore.errors import InputError

BLASIUS_DIAMETER_EXPONENT = 4.75
REFERENCE_CU = 0.85  # running costs are given as a share of the pipe cost of this design


def wasted_share(cu: float) -> float:
    """D / qa = (1 - Cu) / 2: the share of the water that unevenness sends past the roots (eq. 9)."""
    return (1 - cu) / 2


def relative_yield(cu: float, ky: float, rain_share: float = 0.0) -> float:
    """Ya / Ym = 1 - Ky (1 - P0/ETm)(1 - Cu) / 2 (eq. 20); `rain_share` is P0/ETm."""
    return 1 - ky * (1 - rain_share) * wasted_share(cu)


@dataclass(frozen=True)
class Design:
    """`running_cost` is that of a perfectly even system, over the pipe cost of a design for Cu 0.85."""

    ky: float
    emitter_cv: float
    pipe_cost_exponent: float
    rain_share: float = 0.0
    running_cost: float = 0.0

    @property
    def _coefficients(self) -> tuple[float, float, float]:
        v = self.emitter_cv
        return -(2.2626 + 27.2091 * v), 9.649 + 77.4683 * v, -(7.3328 + 54.1683 * v)

    def head_variation(self, cu: float) -> float:
        """hv = a1 + a2 Cu + a3 Cu^2 (eq. 4)."""
        a1, a2, a3 = self._coefficients
        return a1 + a2 * cu + a3 * cu**2

    @property
    def valid_range(self) -> tuple[float, float]:
        """From the regression's peak, below which it would be cheaper to be more even, to where hv is 0."""
        a1, a2, a3 = self._coefficients
        discriminant = a2**2 - 4 * a3 * a1
        if discriminant <= 0:
            raise InputError(f"with an emitter Cv of {self.emitter_cv:g} the regression allows no design at all")
        return -a2 / (2 * a3), min(1.0, (-a2 - math.sqrt(discriminant)) / (2 * a3))

    def pipe_cost(self, cu: float) -> float:
        """Z, in proportion to hv^(-a/n) (eq. 5), as a multiple of the cost at the reference Cu."""
        low, high = self.valid_range
        reference = REFERENCE_CU if high > REFERENCE_CU else low
        ratio = self.head_variation(cu) / self.head_variation(reference)
        return math.pow(ratio, -self.pipe_cost_exponent / BLASIUS_DIAMETER_EXPONENT)

    def cost_per_yield(self, cu: float) -> float:
        """W = (Z + running cost) / (Ya / Ym) (eq. 14). The paper's design applies the same water at any Cu."""
        return (self.pipe_cost(cu) + self.running_cost) / relative_yield(cu, self.ky, self.rain_share)

    def optimal_cu(self) -> float:
        """The Cu of least W: eq. 16 and 17, or a bounded search once there are running costs."""
        low, high = self.valid_range
        if self.running_cost:
            from scipy.optimize import minimize_scalar

            bounds = (low, high - 1e-9)
            return float(minimize_scalar(self.cost_per_yield, bounds=bounds, options={"xatol": 1e-8}).x)
        a1, a2, a3 = self._coefficients
        a, n = self.pipe_cost_exponent, BLASIUS_DIAMETER_EXPONENT
        b_y = self.ky * (1 - self.rain_share) / 2
        a_y = 1 - b_y
        square = a3 * b_y * (n + 2 * a)
        linear = 2 * a * a3 * a_y + a2 * b_y * (a + n)
        constant = n * a1 * b_y + a * a2 * a_y
        if square == 0:
            return low  # rain does all the watering, so the cheapest pipes win
        return min(high, (-linear - math.sqrt(linear**2 - 4 * square * constant)) / (2 * square))
