"""The models with a continuous axis of age, maturity or size."""

import numpy as np
import pytest
from library.shared import centres, load
from numpy import exp, log, pi
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import fsolve, newton
from scipy.sparse import csc_array
from scipy.sparse.linalg import eigs, spsolve


def test_mckendrick_settles_to_lotkas_rate_and_ages():
    rate, result = 2 ** (1 / 3) - 1, load("mckendrick").run(50, 10)
    assert log(result["N"][-1] / result["N"][-2]) / 10 == approx(rate, rel=1e-3)
    u, a = result["u"][-1], centres(0, 30, 600)
    assert u / u[0] == approx(exp(-(0.5 + rate) * (a - a[0])), rel=5e-3, abs=0)


def test_mckendrick_has_lotkas_r0_and_rate():
    found = (load("mckendrick").r0().R0, load("mckendrick").growth().rate)
    assert found == approx((2, 2 ** (1 / 3) - 1), rel=1e-3)


def test_gurtin_maccamy_is_as_good_as_the_published_schemes():
    coarse, fine = (load("gurtin_maccamy").with_params(n=n).run()["error"][-1] for n in (160, 320))
    assert 3.5 * fine < coarse < 4.4e-4


@pytest.mark.parametrize("method", ["box", "characteristics"])
def test_gurtin_maccamy_has_second_order_in_the_classical_schemes(method):
    model = load("gurtin_maccamy")
    coarse, fine = (model.with_params(n=n).run(method=method, step=5 / n)["error"].max() for n in (160, 320))
    assert coarse < 8.2e-4 and coarse / fine == approx(4, rel=0.05)


def test_a_semelparous_band_sharpens_and_ripples_on_all_ages_do_not():
    def spread(result):
        return np.array([np.sum(u) ** 2 / np.sum(u * u) for u in result["u"][::10]])  # in cells

    model = load("semelparous_continuous")
    band, everyone = spread(model.run(12)), spread(model.with_scenario("all_ages").run(6))
    assert band[0] == approx(30) and (np.diff(band[1:]) < 0).all() and band[-1] < 25
    assert everyone[-1] > 90


def test_a_semelparous_ripple_fades_at_the_rate_of_its_root():
    births = (log(6) - 1) / (1 - exp(-1))
    root = newton(lambda s: 1 - exp(-s) + births * (1 - exp(-s - 1)) / (s + 1), 2j * pi)
    model = load("semelparous_continuous").with_params(ripple=0.01)
    ripples = model.run(30, 0.1)["N"] - (log(6) - 1)
    early, late = (abs(ripples[start : start + 100] @ exp(-0.1j * root.imag * np.arange(100))) for start in (50, 200))
    assert root.real == approx(-0.0325, abs=1e-4)  # 3% in a generation
    assert log(late / early) / 15 == approx(root.real, rel=0.05)


def test_rotifers_settle_or_cycle():
    assert load("rotifers").run(40, 40, select="H")["H"][-1] == approx(1.341202, rel=5e-4)
    result = load("rotifers").with_scenario("cycles").run(90, 0.01, select="H")
    t, males = result.t[6800:], result["H"][6800:]
    rising = t[1:][(males[:-1] < 0.01125) & (males[1:] >= 0.01125)]
    assert np.diff(rising).mean() == approx(3.986, abs=0.005)
    assert (males.min(), males.max()) == approx((0.0081, 0.0164), abs=1e-4)


def hopf_point(mu, delta, T, guess):
    """E, k and the frequency at which the rotifers' characteristic equation has a root on the imaginary axis.

    Virgins are mated at the rate k = E H until the age T, so the steady state has H = exp(-mu - k T) / (mu delta).
    A change exp(s t) in H thins each cohort that is then younger than T, which lays fewer males from the age of 1.
    """

    def characteristic(unknowns):
        k, s = unknowns[0], 1j * unknowns[1]
        value = s + delta + delta * mu * k * (1 - exp(-s * T)) / s * exp(-s * (1 - T)) / (mu + s)
        return [value.real, value.imag]

    k, frequency = fsolve(characteristic, guess, xtol=1e-12)
    return k * mu * delta * exp(mu + k * T), k, frequency


@pytest.mark.parametrize(
    ("mu", "delta", "T", "guess", "published", "cells", "oldest", "most"),
    [(0.9355, 1.4463, 0.4274, [7, 1.6], 501.83, 20, 25, 1e-3), (0.4, 0.7, 0.3, [18, 1.1], 1617.9, 10, 70, 5e-3)],
)
def test_rotifers_converge_to_their_hopf_point(mu, delta, T, guess, published, cells, oldest, most):
    E, k, frequency = hopf_point(mu, delta, T, guess)
    assert approx(published, rel=3e-5) == E
    errors = []
    for n in (cells, 2 * cells):
        model = load("rotifers").with_params(mu=mu, delta=delta, T=T, E=E, h=T / n, n=oldest * n)
        a = centres(0, oldest * T, oldest * n)
        state = np.append(exp(-mu * a - k * np.minimum(a, T)), k / E * delta * exp(-delta * a))
        for _ in range(3):  # Newton's method, from the exact steady state to that of the cells
            jacobian = csc_array(model.jacobian(0, state))
            state -= spsolve(jacobian, model.rhs(0, state))
        (root,) = eigs(jacobian.astype(complex), 1, sigma=1j * frequency, v0=state + 0j, return_eigenvectors=False)
        errors.append(abs(root - 1j * frequency))
    assert errors[1] < most and errors[0] > 3.5 * errors[1]


def test_a_generation_lasts_the_integral_of_one_over_the_pace():
    generation = quad(lambda m: 1 / (0.5 * (1 + m)), 0, 1)[0]
    total = load("maturity").run(3.5 * generation, generation / 2)["N"][1::2]
    assert total[1:] / total[:-1] == approx(2 * exp(-0.1 * generation), rel=1e-3)


def test_mosquitofish_converge_to_a_yearly_cycle():
    model = load("mosquitofish")
    ends = [model.with_params(n=n).run(365, 365)["weight"][-1] for n in (54, 108, 216)]
    assert (ends[0] - ends[1]) / (ends[1] - ends[2]) > 3.3
    years = model.run(15 * 365, 73)["weight"][1:].reshape(15, 5)
    assert years[-1] == approx(years[-2], rel=1e-3)
    assert years[-1].max() > 1.1 * years[-1].min()


def test_mosquitofish_have_that_order_and_that_cycle_along_characteristics():
    model = load("mosquitofish")
    ends = [model.with_params(n=n).run(365, 365, method="characteristics")["weight"][-1] for n in (54, 108, 216)]
    assert (ends[0] - ends[1]) / (ends[1] - ends[2]) == approx(4, rel=0.2)
    usual, along = (model.run(6 * 365, 73, method=method)["weight"][-5:] for method in ("auto", "characteristics"))
    assert along == approx(usual, rel=0.01)
