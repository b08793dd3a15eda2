"""Estimates and intervals, against closed forms and against SciPy on its own."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import refused, warned

import compartmentdsl as pop
from compartmentdsl.studies.fits import descent

T = np.arange(1.0, 13)
LINE = pop.parse("param a = 1, b = 1\ncompartment X = a\nX' = b")
ARRIVALS = pop.parse("param k = 1 in [0, 1000]\ncompartment X\narrival: -> X flux k\noutput n = incidence(arrival)")
GROWTH = pop.parse("param r = 0.1, N0 = 1\ncompartment N = N0\nN' = r * N")
SIR = pop.parse("""
    param beta = 0.3 in [0, 5], gamma = 0.1 in [0, 2], rho = 1 in [0, 1]
    compartment S = 9990, I = 10, R
    infection: S -> I rate beta * I / 1e4
    I -> R rate gamma
    output cases = rho * incidence(infection)""")


def noise(seed, count=12):
    return np.random.default_rng(seed).normal(size=count)


def sir_cases(beta, gamma, times):
    def slope(y, _):
        return [-beta * y[0] * y[1] / 1e4, beta * y[0] * y[1] / 1e4 - gamma * y[1]]

    return -np.diff(integrate.odeint(slope, [9990, 10], [0, *times], rtol=1e-11, atol=1e-11)[:, 0])


def test_a_straight_line_has_students_intervals():
    y = 0.3 - 2 * T + noise(1)
    fit, known = LINE.fit({"t": T, "X": y}, free="a,b"), stats.linregress(T, y)
    for name, value, error in (("a", known.intercept, known.intercept_stderr), ("b", known.slope, known.stderr)):
        assert fit.estimates[name] == pytest.approx(value, abs=1e-6 * error)
        assert fit.intervals[name] == pytest.approx(stats.t.interval(0.95, 10, value, error), abs=3e-3 * error)
    residuals = y - known.intercept - known.slope * T
    assert fit.log_likelihood == pytest.approx(stats.norm.logpdf(residuals, 0, residuals.std()).sum())
    assert fit.aic == pytest.approx(2 * 3 - 2 * fit.log_likelihood)
    assert fit.converged and fit.undetermined == [] and any("sign of `b`" in note for note in fit.notes)


def test_lognormal_growth_is_a_regression_of_logarithms():
    y = 5 * np.exp(0.6 * T + 0.2 * noise(2))
    fit = GROWTH.fit({"t": T, "N": y}, free=["r", "N0"], likelihood="lognormal", starts=1)
    known = stats.linregress(T, np.log(y))
    assert list(fit.estimates.values()) == pytest.approx([known.slope, np.exp(known.intercept)], rel=1e-6)
    ends = np.exp(stats.t.interval(0.95, 10, known.intercept, known.intercept_stderr))
    assert fit.intervals["N0"] == pytest.approx(ends, rel=1e-3)
    medians = np.exp(known.intercept + known.slope * T)
    assert fit.log_likelihood == pytest.approx(stats.lognorm.logpdf(y, fit.noise["sdlog"], scale=medians).sum())


def test_poisson_counts_run_between_the_datas_own_times_with_blank_rows():
    times, y = [2, 3, 7, 7.5, 10], [9, None, 14, 0, 8.5]
    fit = ARRIVALS.fit({"t": times, "n": y}, free="k", likelihood="poisson")
    count, exposure = 31.5, 9

    def excess(k):
        return 2 * (k * exposure - count - count * np.log(k * exposure / count)) - stats.chi2.ppf(0.95, 1)

    assert fit.estimates["k"] == pytest.approx(count / exposure, rel=1e-6)
    assert fit.intervals["k"] == pytest.approx([optimize.brentq(excess, 3.5, end) for end in (1, 9)], rel=1e-3)
    assert fit.observations == 4 and fit.aic == pytest.approx(2 - 2 * fit.log_likelihood)


def test_a_negative_binomial_epidemic_from_a_poor_start():
    times = np.cumsum(np.random.default_rng(3).integers(1, 4, 30))
    y = np.random.default_rng(4).negative_binomial(8, 8 / (8 + sir_cases(0.6, 0.3, times)))

    def cost(logs):
        beta, gamma, size = np.exp(logs)
        return -stats.nbinom.logpmf(y, size, size / (size + sir_cases(beta, gamma, times))).sum()

    known = optimize.minimize(cost, np.log([0.6, 0.3, 8]), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    fit = SIR.with_params(beta=0.01, gamma=1.5).fit({"t": times, "cases": y}, free="beta,gamma", likelihood="negbin")
    assert [*fit.estimates.values(), fit.noise["size"]] == pytest.approx(np.exp(known.x), rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-known.fun, abs=1e-5)
    assert pytest.approx(fit.estimates["beta"] / fit.estimates["gamma"]) == fit.R0
    assert fit.R0_interval[0] < 2 < fit.R0_interval[1]
    with warned("W805", "negbin"):
        SIR.fit({"t": times, "cases": y}, free="beta,gamma", likelihood="poisson", starts=1)


def test_the_search_finds_the_right_cycle():
    model = pop.parse("param w = 0.9 in [0.1, 4]\ncompartment x = 1, v\nx' = v\nv' = -w^2 * x")
    times = np.linspace(0, 30, 61)
    data = {"t": times, "x": np.cos(2.3 * times) + 0.1 * noise(5, 61)}
    assert model.fit(data, free="w").estimates["w"] == pytest.approx(2.3, abs=0.005)


def test_a_range_is_a_bound():
    fit = pop.parse("param a = 1, b = 1 in [0, 5]\ncompartment X = a\nX' = b").fit(
        {"t": T, "X": (y := 9 - 0.1 * T + noise(6) / 2)}, free="a,b", starts=1
    )
    assert fit.estimates == {"a": pytest.approx(y.mean()), "b": 0}
    assert fit.intervals["b"][0] == 0 and any("end of its range" in note for note in fit.notes)


def test_the_time_of_a_change_is_found_by_differences():
    model = pop.parse("param T = 3 in [0, 12], b = 1\ncompartment X\nX' = if t < T then b else 0")
    fit = model.fit({"t": T, "X": 2 * np.minimum(T, 7.4)}, free="T,b", starts=1)
    assert fit.estimates == pytest.approx({"T": 7.4, "b": 2}, rel=1e-6)
    assert any("finite differences" in note for note in fit.notes)


def test_a_transport_method_is_fitted_by_differences():
    model = pop.parse(
        "param mu = 1\ndim a = 0 to 4 cells 40\ncompartment u[a] = a < 1\ndrift u along a speed 1\nu -> rate mu"
    )
    data = {"t": [1, 2], "u": np.exp([-0.3, -0.6])}
    fit = model.fit(data, free="mu", method="characteristics", starts=1)
    assert fit.estimates["mu"] == pytest.approx(0.3, rel=1e-3) and "`characteristics`" in repr(fit)


def test_parameters_that_act_only_as_a_product():
    model = pop.parse("""
        param c = 2, p = 0.1, gamma = 0.2, idle = 1
        compartment S = 9990, I = 10, R
        infection: S -> I rate c * p * I / 1e4
        I -> R rate gamma""")
    times = np.arange(2, 60, 2)
    data = {"t": times, "y": sir_cases(0.6, 0.3, times) + 5 * noise(7, 29)}
    with warned("W804", "cannot tell `c` and `p` apart"):
        fit = model.fit(data, free="c,p,gamma,idle", observe={"y": "incidence(infection)"}, starts=1)
    assert fit.undetermined == ["c", "p", "idle"] and fit.intervals["c"] == fit.intervals["idle"] == [None, None]
    assert fit.intervals["gamma"][0] < 0.3 < fit.intervals["gamma"][1]
    assert pytest.approx(2, rel=0.05) == fit.R0


def test_an_R0_that_the_data_leave_open_is_not_given():
    model = pop.parse("param b = 0.5, d = 0.1\ncompartment N = 5\n-> N flux b * N\nN -> rate d")
    with warned("W804", "`b` and `d`"):
        fit = model.fit({"t": T, "N": 5 * np.exp(0.2 * T) + noise(8)}, free="b,d", starts=1)
    assert fit.R0 is None and fit.estimates["b"] - fit.estimates["d"] == pytest.approx(0.2, abs=0.01)


def test_a_limit_that_was_never_neared_has_an_open_interval():
    model = pop.parse("param r = 0.3, K = 100\ncompartment N = 5\nN' = r * N * (1 - N / K)")
    with warned("W804", "do not determine `K`"):
        fit = model.fit({"t": T, "N": 5 * np.exp(0.2 * T) + noise(9)}, free="r,K", starts=1)
    assert 50 < fit.intervals["K"][0] < 1e4 and fit.intervals["K"][1] is None and fit.undetermined == ["K"]


def test_two_rates_that_can_change_places():
    model = pop.parse("param a = 1, b = 0.1\ncompartment A = 100, B, C\nA -> B rate a\nB -> C rate b")
    y = 100 * (1 - (0.9 * np.exp(-0.2 * T) - 0.2 * np.exp(-0.9 * T)) / 0.7) + 0.2 * noise(10)
    with warned("W804", "a separate fit"):
        assert model.fit({"t": T, "C": y}, free="a,b", starts=6).undetermined == ["a", "b"]


def test_chaos_does_not_pass_for_a_fit():
    model = pop.parse("time discrete\nparam r = 3.2 in [3, 4]\ncompartment N = 0.5\nnext N = N * exp(r * (1 - N))")
    y = np.random.default_rng(11).uniform(0, 3, 150)
    with warned("W803"):
        model.fit({"t": np.arange(150), "N": y}, free="r", starts=5)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(descent, "_TRIALS", 1)
    monkeypatch.setattr(descent, "_FEELS", 1)
    with warned("W803", "did not converge"):
        fit = GROWTH.fit({"t": T, "N": np.exp(T) + noise(12)}, free="r,N0", starts=1)
    assert not fit.converged and fit.intervals["r"] == [None, None] and "did not converge" in repr(fit)


def test_a_fit_that_is_stopped_by_a_derived_range_says_so():
    model = pop.parse("param a = 1, b = 0.5 in [0, a]\ncompartment X = a\nX' = b")
    with warned("W803", "leaves its range"):
        assert not model.fit({"t": T, "X": 1 + 2 * T + noise(13)}, free="a,b", starts=1).converged


def test_a_rate_far_below_its_starting_value():
    model = pop.parse("param k = 1e-3\ncompartment X = 1e12\nX' = -k * X^2")
    fit = model.fit({"t": T, "X": 1e12 / (1 + 0.3 * T)}, free="k", likelihood="lognormal", starts=1)
    assert fit.estimates["k"] == pytest.approx(3e-13, rel=1e-6, abs=0) and "differences" not in repr(fit)


def test_what_cannot_be_fitted():
    with refused("E802", "stages"):
        pop.parse("param k = 2\ncompartment X = 1\nX -> rate 1 stages k").fit({"t": T, "X": T}, free="k")
    with refused("E802", "1 observation", "2 unknowns"):
        LINE.fit({"t": [1], "X": [1]}, free="a,b")
    with refused("E802", "more than 0", line=3):
        LINE.fit({"t": [1, 2], "X": [1, 0]}, free="a", likelihood="lognormal")
    with refused("E802", "rules out", line=2):
        ARRIVALS.fit({"t": [0, 1, 2], "X": [3, 4, 5]}, free="k", likelihood="poisson", starts=1)
    with refused("E802", "cannot start"):
        pop.parse("param a = 1 in [1, 2]\ncompartment X = 1\nX' = a * X^2").fit({"t": T, "X": T}, free="a", starts=1)
    with refused("E401", "did you mean `beta`"):
        SIR.fit({"t": T, "I": T}, free="bta")
    with refused("E402", "did you mean `poisson`"):
        SIR.fit({"t": T, "I": T}, free="beta", likelihood="poison")
