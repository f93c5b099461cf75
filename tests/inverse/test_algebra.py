"""The linear algebra, against slow and plain formulas."""

from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from scipy.stats import multivariate_normal

from pqpso.evaluation import DirectEvaluator
from pqpso.inverse.priors.evidence import Evidence
from pqpso.inverse.priors.linearised import Linearised, Noise, Squares
from pqpso.inverse.priors.penalties import KINDS, Operators, Smoothing, derivative
from pqpso.inverse.priors.regulariser import Regulariser
from pqpso.inverse.priors.spectrum import Spectrum
from pqpso.inverse.problem.definition import LOSSES, PENALTIES, Unknown
from pqpso.inverse.problem.forward import Forward
from pqpso.inverse.problem.space import Space
from pqpso.inverse.solve.bases import cosines, shaped_basis
from pqpso.inverse.solve.context import Context
from pqpso.numerics.least_squares import bounded_least_squares, covariance_root, triangle
from pqpso.optimizers.objective import Objective
from tests.inverse.toys import BLUR, GRID, function, noise, pulse, saturated

quick = settings(derandomize=True, deadline=None, max_examples=30)


@quick
@given(st.integers(0, 10**6), st.integers(1, 15), st.integers(0, 8))
def test_bounded_least_squares_is_as_good_as_scipy(seed, size, decades):
    rng = np.random.default_rng(seed)
    left, _, right = np.linalg.svd(rng.standard_normal((size + 4, size)), full_matrices=False)
    matrix, offset = left * np.logspace(0, -decades, size) @ right, rng.standard_normal(size + 4)
    lower, upper = -rng.random(size), rng.random(size)
    ours = bounded_least_squares(matrix, offset, lower, upper)
    theirs = lsq_linear(matrix, -offset, (lower, upper), method="bvls", tol=1e-14).x
    assert ((lower <= ours) & (ours <= upper)).all()
    assert Squares(matrix, offset)(ours) <= Squares(matrix, offset)(theirs) * (1 + 1e-7)


@pytest.mark.parametrize("rows", [2, 9000])
def test_a_triangle_keeps_the_sum_of_squares(rows):
    rng = np.random.default_rng(0)
    matrix, offset, x = rng.random((rows, 5)), rng.random(rows), rng.random(5)
    reduced = triangle(matrix, offset) @ np.append(x, 1)
    assert np.linalg.norm(reduced) == pytest.approx(np.linalg.norm(matrix @ x + offset))


def graded(rng, rows, columns, singular):
    left, _, right = np.linalg.svd(rng.standard_normal((rows, columns)), full_matrices=False)
    return left * singular @ right


@pytest.mark.parametrize("decades", [1, 4, 6, 9])
def test_a_large_problem_keeps_six_digits_however_ill_conditioned(decades):
    rng = np.random.default_rng(decades)
    units = 10 ** rng.uniform(-20, 20, 130)
    plain, truth = graded(rng, 300, 130, np.logspace(0, -decades, 130)), rng.normal(size=130)
    unexplained = np.linalg.qr(plain, mode="complete")[0][:, -1] * 10.0 ** (-2 * decades)
    far = np.full(130, np.inf)
    found = bounded_least_squares(plain * units, unexplained - plain @ truth, -far, far)
    assert found * units == pytest.approx(truth, abs=1e-5)
    whitened = plain * units @ covariance_root(plain * units)
    assert whitened.T @ whitened == pytest.approx(np.eye(130), abs=1e-5)


@pytest.mark.parametrize(("rows", "rank"), [(200, 12), (30, 30), (200, 60)])
def test_a_reduced_sum_has_only_the_rows_of_its_rank(rows, rank):
    rng = np.random.default_rng(rank)
    units = 10 ** rng.uniform(-9, 9, 60)
    matrix = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, 60)) * units
    whole = Squares(matrix, rng.normal(size=rows))
    reduced, x = whole.reduced(), rng.normal(size=60) / units
    assert len(reduced.offset) == min(rank + 2, 61)
    assert reduced(x) == pytest.approx(whole(x), rel=1e-10)
    assert reduced(0 * x) == pytest.approx(whole(0 * x), rel=1e-10)


@pytest.mark.parametrize("sigma", [1e-2, 2e-4, 1e-9])
def test_a_spectrum_does_not_depend_on_the_way_that_it_is_found(sigma):
    rng = np.random.default_rng(0)
    matrix = graded(rng, 40, 50, np.logspace(0, -12, 40))
    data = matrix @ rng.normal(size=50) + sigma * rng.normal(size=40)
    rest = {"leftover": 0.0, "spare": 40, "occam": 0.0, "noise": Noise(0.0, 1e-14)}
    quick, careful = (Spectrum.of(matrix, data, likely, **rest) for likely in (1.0, 0.0))
    assert careful.probable_lambda == pytest.approx(sigma, rel=0.5)
    assert quick.probable_lambda == pytest.approx(careful.probable_lambda, rel=1e-4)
    assert quick.lcurve(0).penalty_norms == pytest.approx(careful.lcurve(0).penalty_norms, rel=0.02)


@pytest.mark.parametrize("order", range(4))
def test_a_penalty_is_the_integral_of_a_squared_derivative_on_an_uneven_grid(order):
    places = np.linspace(0, 1, 400) ** 1.2
    found = np.square(derivative(places, order) @ np.sin(2 * np.pi * places)).sum()
    assert found == pytest.approx((2 * np.pi) ** (2 * order) / 2, rel=0.03)


@pytest.mark.parametrize("size", [2, 5, 48, 49, 51, 130])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_an_operator_is_its_blend_of_derivatives_and_inverts_its_response(penalty, size):
    rng = np.random.default_rng(size)
    places = np.linspace(0, 1, size) ** 1.1
    unknown = Unknown(name="f", lower=0.0, upper=1.0, over="t", grid=places)
    operator = Operators(unknown, np.zeros(size))(Smoothing(penalty=penalty))
    lowest, highest = (min(order, size - 1) for order in KINDS[penalty].orders)
    values = np.cumsum(rng.normal(size=size))
    blend = sum(
        comb(highest - lowest, k)
        * 0.01**k
        * np.square(derivative(places, lowest + k) @ values).sum()
        for k in range(highest - lowest + 1)
    )
    assert np.square(operator.matrix @ values).sum() == pytest.approx(blend, rel=1e-8)
    assert operator.matrix @ operator.response == pytest.approx(np.eye(size - lowest), abs=1e-6)
    assert operator.free.T @ operator.response == pytest.approx(0, abs=1e-10)


def test_every_penalty_of_a_job_exists():
    assert set(PENALTIES) == set(KINDS)


def linear_evidence(sigma):
    """The data are in units of their noise if `sigma` is stated."""
    space = Space([function(upper=1.0)])
    matrix, data = 100 * BLUR, 100 * BLUR @ (pulse(GRID) / 2) + noise(0.9, len(BLUR))
    problem = Linearised(
        fractions=np.zeros(space.size),
        misfit=Squares(matrix, -data).reduced(),
        readings=len(data),
        noise=Noise(sigma, 1e-9),
    )
    return Evidence(Regulariser(space), problem), matrix, data


@pytest.mark.parametrize("penalty", ["size", "slope", "curvature", "smooth"])
def test_the_score_is_the_normal_density_of_the_data(penalty):
    evidence, matrix, data = linear_evidence(sigma=1.0)
    smoothing = Smoothing(penalty=penalty)
    spectrum = evidence.spectrum([smoothing], 0)
    operator = evidence.regulariser.operators[0](smoothing)
    lambda_ = spectrum.probable_lambda / 2
    root = matrix @ np.hstack([operator.free, operator.response / lambda_])
    density = multivariate_normal(cov=root @ root.T + np.eye(len(data))).logpdf(data)
    # The score gives each free unknown a density of one, where a unit normal has 1/√(2π).
    expected = -2 * density - operator.free.shape[1] * np.log(2 * np.pi)
    assert spectrum.score(lambda_) == pytest.approx(expected)


def test_the_lcurve_and_its_rules_match_direct_solutions():
    evidence, matrix, data = linear_evidence(sigma=0.0)
    spectrum = evidence.spectrum([Smoothing(penalty="curvature")], 0)
    curve, bend = spectrum.lcurve(spectrum.probable_lambda), derivative(GRID, 2)

    def direct(lambda_):
        inverse = np.linalg.pinv(np.vstack([matrix, lambda_ * bend]))[:, : len(data)]
        residual = np.linalg.norm(matrix @ inverse @ data - data)
        unused = len(data) - np.trace(matrix @ inverse)
        return residual, np.linalg.norm(bend @ inverse @ data), (residual / unused) ** 2

    expected = np.array([direct(lambda_) for lambda_ in curve.lambdas])
    assert curve.residual_norms == pytest.approx(expected[:, 0], rel=1e-6)
    assert curve.penalty_norms == pytest.approx(expected[:, 1], rel=1e-6)
    assert direct(spectrum.by_rule("gcv"))[2] <= expected[:, 2].min() * (1 + 1e-6)
    x, y = (np.gradient(np.log(expected[:, column])) for column in (0, 1))
    turning = (x * np.gradient(y) - y * np.gradient(x)) / np.hypot(x, y) ** 3
    corner = curve.lambdas[8:-8][turning[8:-8].argmax()]
    assert spectrum.by_rule("lcurve") == pytest.approx(corner, rel=0.35)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_landscape_agrees_with_itself_where_a_curve_overshoots(loss):
    case = saturated(unknown=function(lower=0.1, log=True), sigma=0.1, loss=loss)
    context = Context(case)
    landscape = context.landscape(
        shaped_basis(context.space, cosines, 5),
        penalty=context.regulariser.penalty([Smoothing(penalty="slope", lambda_=3.0)]),
        overshoot_cost=500.0,
    )
    objective = Objective(landscape, DirectEvaluator(Forward(case)))
    point = np.array([0.3, 0.4, -0.1, 0.05, 0.02])
    assert (landscape.basis.points(point) > context.space.upper).any()
    rows, values = objective.residuals(point[None])
    assert objective.values(point[None]) == pytest.approx(values)
    ahead, behind = (objective.residuals(point + step * np.eye(5)) for step in (1e-7, -1e-7))
    slopes = (ahead[0] - behind[0]).T / 2e-7
    assert objective.jacobian(point, rows[0]) == pytest.approx(slopes, rel=1e-4, abs=1e-5)
    assert objective.gradient(point) == pytest.approx((ahead[1] - behind[1]) / 2e-7, rel=1e-5)


@quick
@given(st.floats(1e-30, 1e30), st.floats(1.001, 1e12), st.floats(-0.5, 1.5))
def test_logarithms_never_leave_the_bounds(lower, ratio, fraction):
    space = Space([function(lower=lower, upper=lower * ratio, log=True)])
    values = space.to_model(space.lower + fraction * space.width)
    assert ((lower <= values) & (values <= lower * ratio)).all()
    assert (space.to_model(space.lower) == lower).all()
