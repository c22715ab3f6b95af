"""Systems that several tests use, and a comparison of formulas that does not rely on the library's algebra."""

import sympy as sp

from symdp import DifferenceEquation, DifferentialEquation

NORMAL = {"eps": "Normal(0, s)"}
CHAIN = {"values": [1, 2], "transition": [["4/5", "1/5"], ["3/10", "7/10"]]}
CONCAVE = "u' > 0, u'' < 0, f' > 0, f'' < 0"

GROWTH = DifferenceEquation(
    ["k' = k^alpha - c", "1/c = alpha beta k'^(alpha - 1)/c'"], assume="0 < alpha < 1, 0 < beta < 1, c > 0"
)
RAMSEY = DifferenceEquation(
    ["c + k' = A k^alpha + (1 - delta) k", "c^(-sigma) = beta c'^(-sigma) (alpha A k'^(alpha - 1) + 1 - delta)"],
    assume="0 < alpha < 1, 0 < beta < 1, 0 < delta < 1, A > 0, sigma > 0",
)
RAMSEY_FLOW = DifferentialEquation(
    ["k' = k^alpha - delta k - c", "c' = c (alpha k^(alpha - 1) - delta - rho)/sigma"],
    assume="0 < alpha < 1, delta > 0, rho > 0, sigma > 0, c > 0",
)
LABOUR = DifferenceEquation(
    [
        "c + k' = k^alpha n^(1 - alpha)",
        "1/c = alpha beta k'^(alpha - 1) n'^(1 - alpha)/c'",
        "1/(1 - n) = (1 - alpha) k^alpha n^(-alpha)/c",
    ],
    assume="0 < alpha < 1, 0 < beta < 1, c > 0, n < 1",
)
BUSINESS_CYCLE = DifferenceEquation(
    ["c + k' = z k^alpha", "ln(z') = rho ln(z) + eps'", "1/c = beta E[alpha z' k'^(alpha - 1)/c']"],
    shocks=NORMAL,
    assume="0 < alpha < 1, 0 < beta < 1, 0 < rho < 1, c > 0",
)
KEYNESIAN = DifferenceEquation(
    ["pi = beta E[pi'] + kappa x", "x = E[x'] - (i - E[pi'])", "i[t] = phi pi + v", "v' = rho v + eps'"],
    shocks=NORMAL,
    assume="0 < beta < 1, kappa > 0, phi > 0, 0 < rho < 1",
)

A, B, R, a, b, c, d, g, k, m, p, r, s, t, v, x, y, z = sp.symbols("A B R a b c d g k m p r s t v x y z")
alpha, beta, delta, gamma, kappa, mu, phi, rho, sigma = sp.symbols("alpha beta delta gamma kappa mu phi rho sigma")


def same(found: sp.Expr, wanted: sp.Expr) -> bool:
    """Whether two formulas agree at two points with every symbol between 0 and 1."""
    symbols = sorted((sp.S(found) - wanted).free_symbols, key=str)
    for offset in (0, 3):
        point = {symbol: sp.Float(0.21 + (5 * i + offset) % 11 / 17, 30) for i, symbol in enumerate(symbols)}
        if not abs(complex((sp.S(found) - wanted).xreplace(point).evalf(30))) < 1e-12:
            return False
    return True
