"""One search for the cheapest stock policy that runs out rarely enough, beside the cost of deciding them all."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from feascore.montecarlo.choosing import SelectionSimulation
from feascore.montecarlo.experiments.comparison import one_run
from feascore.montecarlo.simulation import Chunked, Ends, Simulation
from feascore.objective import Minimize
from feascore.problem import DESIRABLE, Constraint
from feascore.procedures import Procedure
from feascore.scenarios.stock import Inventory, inventory

_ANY_COST = 1000  # far above every policy's, so that only the stockouts decide feasibility


@dataclass(frozen=True, repr=False, eq=False)
class PolicySearch:
    """The arrays have an entry a policy."""

    scenario: Inventory
    replications: np.ndarray
    verdicts: np.ndarray  # OPEN for a policy that needed none
    chosen: tuple[int, int] | None  # None if every policy was called infeasible
    is_good: bool
    deciding_all: float  # the replications that another run took to give every policy its verdict

    @property
    def true_best(self) -> tuple[int, int] | None:
        """The cheapest policy that meets the constraint by the whole tolerance, if there is one."""
        costs = self.scenario.means["cost"][self.scenario.classes == DESIRABLE]
        return costs.index[costs.argmin()] if len(costs) else None


def search_arguments(stockouts: Constraint) -> dict[str, tuple[float, float]]:
    """For `inventory`."""
    return {"thresholds": (stockouts.threshold, _ANY_COST), "tolerances": (stockouts.epsilon, 0.5)}


def searching(
    stockouts: Constraint, objective: Minimize, procedure: Procedure, seed: int
) -> Generator[tuple[float, PolicySearch | None]]:
    """Yields the share done, and at last the search. Closing stops the work."""
    scenario = inventory(**search_arguments(stockouts))
    contest = SelectionSimulation(scenario, procedure, objective)
    choices = yield from _waited_for(contest, seed, share=0.0)
    everything = yield from _waited_for(Simulation(scenario, procedure), seed, share=0.5)
    (chosen,) = choices.chosen
    policy = scenario.systems[chosen] if chosen >= 0 else None
    counts, total = choices.replications[0], everything.replications.sum()
    yield 1.0, PolicySearch(scenario, counts, choices.verdicts[0], policy, contest.good[chosen], total)


def _waited_for(
    simulation: Chunked[Ends], seed: int, share: float
) -> Generator[tuple[float, None], None, Ends]:
    """Yields `share` until one run has ended, and returns how it ended."""
    with closing(one_run(simulation, seed)) as steps:
        while (ends := next(steps)[1]) is None:
            yield share, None
    return ends
