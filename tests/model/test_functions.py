import pytest
import sympy as sp

from symdp.model.functions import derivative, differentiate

a, s, t = sp.symbols("a s t")
q = sp.Function("q")


@pytest.mark.parametrize("expression", [t**a * sp.log(1 + t) / (a - t), sp.exp(-a * t) * t**t, sp.sqrt(sp.sin(t) + a)])
def test_the_quick_derivative_is_sympys(expression):
    point = {a: 3, t: 0.7}
    assert float(derivative(expression, t).subs(point)) == pytest.approx(float(expression.diff(t).subs(point)))


def test_an_integral_of_an_abstract_function_follows_leibniz():
    slope = differentiate(sp.Integral(s * q(t - s), (s, 0, t)), t)
    concrete = slope.replace(q, lambda x: x**2 + 1).replace(sp.Function("q'"), lambda x: 2 * x)
    assert sp.expand(concrete.doit()) == t**3 / 3 + t  # The integral is t^4/12 + t^2/2.
