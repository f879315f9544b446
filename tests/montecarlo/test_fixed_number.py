import numpy as np
import pytest
from scipy.stats import norm

import feascore as fc
from feascore.montecarlo.costs import fixed_number


def test_the_default_benchmark():
    scenario = fc.benchmark()
    assert fixed_number(scenario.sd_values, scenario.tolerances, 0.05).sum() == 3_314_916


@pytest.mark.parametrize(("independent", "beta"), [(False, 0.2 / 4), (True, (1 - 0.8**0.5) / 2)])
def test_it_is_the_smallest_number_that_keeps_the_promise_on_every_constraint(independent, beta):
    sds, tolerances = np.array([[1.0, 9.0], [4.0, 1.0]]), np.array([0.1, 0.3])
    counts = fixed_number(sds, tolerances, 0.2, independent)[:, None]
    enough, one_fewer = (norm.sf(tolerances / sds * np.sqrt(n)).max(axis=1) for n in (counts, counts - 1))
    assert (enough <= beta).all() and (one_fewer > beta).all()


def test_a_constant_output_needs_one_replication():
    assert fixed_number([[0.0]], [0.1], 0.05).tolist() == [1]
