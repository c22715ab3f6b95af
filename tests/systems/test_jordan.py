"""Matrices and systems built from a chosen Jordan structure, compared with iteration and integration."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import symdp as sd
from symdp import jordan

t = sp.Symbol("t")
SEEDED = settings(derandomize=True, deadline=None, max_examples=20, database=None)
ROOTS = [sp.S(0), sp.S(1), sp.S(-1), sp.S.Half, sp.S(2), sp.I, (1 + sp.I) / 2, 1 + 2 * sp.I]


def real_block(root, size):
    real, imaginary = root.as_real_imag()
    cell = sp.Matrix([[real, -imaginary], [imaginary, real]]) if imaginary else sp.Matrix([real])
    above = sp.Matrix.jordan_block(size, 0)
    return sp.kronecker_product(sp.eye(size), cell) + sp.kronecker_product(above, sp.eye(cell.rows))


@st.composite
def structured(draw):
    """A matrix, and the blocks that it was made from by whole shears."""
    block = st.tuples(st.sampled_from(ROOTS), st.integers(1, 3))
    blocks = draw(st.lists(block, min_size=1, max_size=3).filter(lambda b: sum(real_block(*x).rows for x in b) <= 5))
    matrix = sp.diag(*(real_block(*block) for block in blocks))
    places = st.integers(0, matrix.rows - 1)
    for i, j, amount in draw(st.lists(st.tuples(places, places, st.sampled_from([1, -1, 2])), min_size=4, max_size=8)):
        shear = sp.eye(matrix.rows)
        shear[i, j] += amount * (i != j)
        matrix = shear * matrix * shear.inv()
    return matrix, blocks + [(root.conjugate(), size) for root, size in blocks if not root.is_real]


def system(kind, matrix, forcing):
    names = sp.Matrix(sp.symbols(f"x:{matrix.rows}"))
    laws = [f"{x}' = {side} + {forcing}" for x, side in zip(names, matrix * names, strict=True)]
    return kind(laws, given=[f"{x}(0) = {n + 1}" for n, x in enumerate(names)]).solve()


def numbers(matrix):
    return np.array(sp.N(sp.Matrix(matrix), 20), dtype=float)


@SEEDED
@given(structured())
def test_the_chosen_structure_is_found(case):
    matrix, blocks = case
    form = jordan(matrix)
    assert sorted((str(sp.expand(root)), n) for root, n in form.blocks) == sorted(
        (str(sp.expand(r)), n) for r, n in blocks
    )
    assert sp.expand(matrix * form.P - form.P * form.J).is_zero_matrix
    assert sp.expand(form.P.det()) != 0
    power = form.power()
    for date in (0, 1, 2, 5):
        assert numbers(power.subs(t, date)) == pytest.approx(numbers(matrix**date), abs=1e-9)


@SEEDED
@given(structured(), st.sampled_from(["0", "1", "t", "2**t", "cos(pi*t/2)"]))
def test_difference_equations_agree_with_iteration(case, forcing):
    matrix, _ = case
    result, state = system(sd.DifferenceEquation, matrix, forcing), sp.Matrix(range(1, matrix.rows + 1))
    for date in range(7):
        found = [result[f"x{n}"].subs(t, date) for n in range(matrix.rows)]
        assert numbers(found) == pytest.approx(numbers(state), abs=1e-9)
        state = matrix * state + sp.ones(matrix.rows, 1) * sp.sympify(forcing).subs(t, date)
    assert result.proved


@SEEDED
@given(structured(), st.sampled_from(["0", "1", "t", "exp(t)", "sin(t)"]))
def test_differential_equations_agree_with_integration(case, forcing):
    matrix, _ = case
    result, push, slopes = system(sd.DifferentialEquation, matrix, forcing), sp.lambdify(t, forcing), numbers(matrix)
    start = np.arange(1.0, matrix.rows + 1)
    end = solve_ivp(lambda s, x: slopes @ x + push(s), (0, 1), start, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    assert numbers([result[f"x{n}"].subs(t, 1) for n in range(matrix.rows)]).ravel() == pytest.approx(end, abs=1e-7)
    assert result.proved


def test_decimals_are_exact_so_a_repeated_root_stays_repeated():
    assert jordan([[0.7, 0.1], [-0.1, 0.5]]).blocks == [(sp.Rational(3, 5), 2)]


def test_a_symbolic_block_has_the_textbook_exponential():
    a = sp.Symbol("a")
    assert jordan([["a", 1], [0, "a"]]).exp() == sp.exp(a * t) * sp.Matrix([[1, t], [0, 1]])


def test_a_form_says_where_it_breaks_down():
    form = jordan([[1, "a"], [0, 1]])
    assert form.conditions == [sp.Ne(sp.Symbol("a"), 0)]
    assert "a != 0" in form.text(steps=True)
    assert form.verify()


@pytest.mark.parametrize("last_row", [[-2, -8, -6], [1, 1, 0], [1, 1, -6, 0, 0]])
def test_irreducible_cubics_and_quintics(last_row):
    matrix = sp.Matrix.jordan_block(len(last_row), 0)[:-1, :].col_join(sp.Matrix([last_row]))
    form = jordan(matrix)
    found = np.sort_complex([complex(root) for root, _ in form.blocks])
    assert found == pytest.approx(np.sort_complex(np.linalg.eigvals(numbers(matrix))))
    assert not form.power().has(sp.I)
    assert form.verify()


@pytest.mark.parametrize(("rows", "words"), [([[1, 2]], "square"), ([["t"]], "time"), (np.eye(25), "up to 24")])
def test_refusals(rows, words):
    with pytest.raises(sd.InputError, match=words):
        jordan(rows)
