import numpy as np
import pytest
from scipy import integrate, stats

import feascore as fc
from feascore.procedures import mixture, ratios
from feascore.procedures.constants import solve_eta
from tests.procedures import literal


@pytest.mark.parametrize(("c", "eta"), [(1, 0.137137), (2, 0.110936), (3, 0.103113)])
def test_eta(c, eta):
    assert solve_eta(0.05, 19, c) == pytest.approx(eta, abs=5e-7)


@pytest.mark.parametrize("c", [2, 7, 100])
@pytest.mark.parametrize(("beta", "degrees"), [(0.49, 1), (1e-4, 1), (0.2, 999_999), (1e-9, 5)])
def test_eta_solves_its_equation_at_the_extremes(beta, degrees, c):
    assert 2 * c * degrees * solve_eta(beta, degrees, c) == pytest.approx(
        literal.h2_for(beta, degrees, c), rel=1e-6
    )


@pytest.mark.parametrize("c", [1, 3])
def test_the_ratio_tends_to_its_limits(c):
    shared = {"levels": 3, "k": 10, "s": 2, "alpha": 0.05, "c": c, "independent": False}
    assert fc.eta_ratio(n0=10**6, **shared) == pytest.approx(ratios.limit_in_n0(**shared), rel=1e-4)
    many = fc.eta_ratio(n0=5, **shared | {"k": 10**5, "alpha": 1e-6})
    assert many == pytest.approx(ratios.limit_in_k(levels=3, n0=5), rel=1e-4)


@pytest.mark.parametrize(
    ("error", "expected"),
    [(0.05, [3.6178, 3.1819, 3.0994, 3.1065]), (0.05 / 396, [6.7699, 5.0740, 4.7974, 4.7650])],
)
def test_mixtures_critical_values(error, expected):
    assert mixture.critical_values([20, 100, 1000, 10_000], error) == pytest.approx(expected, abs=5e-5)


def log_evidence(t, n):
    return mixture._log_evidence(n * t**2 / (n - 1 + t**2), n, np.sign(t))


@pytest.mark.parametrize("error", [0.49, 0.05, 1e-19])
def test_critical_values_hold_to_the_last_look(error):
    n = mixture.looks(2)
    t = mixture.critical_values(n, error)
    exists = np.isfinite(t)
    assert not exists[0] and exists[n > 50].all()
    assert log_evidence(t[exists], n[exists]) == pytest.approx(-np.log(error), abs=1e-8)
    assert (log_evidence(np.full((~exists).sum(), 1e9), n[~exists]) < -np.log(error)).all()


@pytest.mark.parametrize("n", [2, 5, 20, 300])
def test_the_evidence_has_mean_one_under_the_null(n):
    def weighted(t):
        return np.exp(log_evidence(np.array(t), np.array(n)) + stats.t.logpdf(t, n - 1))

    assert integrate.quad(weighted, -np.inf, np.inf, limit=200)[0] == pytest.approx(1, abs=1e-6)
