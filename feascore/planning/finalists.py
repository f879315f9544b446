"""Which procedure is recommended, and which others are shown beside it."""

from collections.abc import Sequence
from dataclasses import replace

from feascore.diagnostics.adviser import with_reach
from feascore.planning.batching import BATCHES, batched, quiet_batch
from feascore.planning.candidates import Guarantee
from feascore.planning.contests import contests_of
from feascore.planning.inputs import Inputs
from feascore.planning.pools import OddOutput
from feascore.planning.recommendation import ANY_SHAPE, DEFAULT, PUBLISHED, RECOMMENDED
from feascore.planning.runner import Runner
from feascore.planning.search import WORLDS, Search
from feascore.procedures import IZE, Betting, Procedure
from feascore.procedures.constants import error_per_system

_SHORTEST_FIRST_STAGE = 5  # on the ladders; the batch that it needs suits every candidate
_FIRST_EVENTS = 3  # expected in a first stage, which then misses the event only 1 time in 20
_LONGEST_WAIT = 10_000  # a longer first stage would make the plan itself too slow


def searches(inputs: Inputs, runner: Runner) -> tuple[Search, Search]:
    """One to tune settings in, and one in which the leaders meet. Only an objective makes them differ."""
    belief, rng = inputs.belief, runner.rng()
    if inputs.goal is None:
        search = Search(belief.worlds(WORLDS, rng).thinned(belief.slots, rng), belief.k, runner)
        return search, search
    contests = contests_of(belief, inputs.goal, WORLDS, rng)
    verdicts = contests.verdicts_only().thinned(belief.slots, rng)
    return Search(verdicts, belief.k, runner), Search(contests, belief.k, runner)


def choose(inputs: Inputs, tuning: Search, final: Search, guarantee: Guarantee) -> dict[str, Procedure]:
    """The procedure for each role.

    Those that need normality are tuned at one batch size, and then each leader's own batch is checked. If an
    output is not normal, the procedures that need no normality are tuned too. Then the leaders meet.
    """
    belief, odd, runner = inputs.belief, inputs.odd, tuning.runner
    error = error_per_system(guarantee.alpha, belief.k, guarantee.independent)
    batch = quiet_batch(odd, _SHORTEST_FIRST_STAGE, error, runner.rng())
    leaders = tuning.leaders(guarantee.defaults(need_normal=True, batch=batch))
    published, ours, default = (
        batched(each, odd, belief.k, max(belief.s, len(odd)), runner)
        for each in (leaders[True], leaders[False], guarantee.of(IZE))
    )
    published = final.race(list(dict.fromkeys([published, default])))
    # With no constraint to decide, a published procedure would lend only its name to our comparisons.
    field = [published, ours] if belief.is_constrained else [ours]
    if not odd:
        return {RECOMMENDED: final.race(field), PUBLISHED: published, DEFAULT: default}
    sturdy = [_fitted(each, odd) for each in guarantee.defaults(need_normal=False)]
    any_shape = final.race([*tuning.leaders(sturdy).values(), *_patient(sturdy, inputs.odd_constraints)])
    best = final.race([any_shape, *(each for each in field if each.batch < BATCHES[-1])])
    roles = {RECOMMENDED: best, PUBLISHED: published, DEFAULT: default}
    return roles if best == any_shape else roles | {ANY_SHAPE: any_shape}


def _fitted(procedure: Procedure, odd: Sequence[OddOutput]) -> Procedure:
    """Betting gets the reach that the adviser asks for. It reads a pilot cautiously, so a study seldom asks more."""
    if not isinstance(procedure, Betting):
        return procedure
    return max((with_reach(procedure, each.shape) for each in odd), key=lambda each: each.reach)


def _patient(procedures: Sequence[Procedure], odd: Sequence[OddOutput]) -> list[Procedure]:
    """Betting with a first stage long enough to see a rare event.

    Until it has seen one, the gambler who expects too many stakes boldly, and loses for a long time.
    """
    constraints = [each.shape.constraint for each in odd if each.shape.is_binary]
    chances = [max(min(each.threshold, 1 - each.threshold), each.epsilon) for each in constraints]
    n0 = min(round(_FIRST_EVENTS / min(chances, default=1)), _LONGEST_WAIT)
    return [replace(each, n0=n0) for each in procedures if isinstance(each, Betting) and n0 > each.n0]
