"""The search for the best feasible system: when to stop, and whom to sample next. docs/best.md has the method.

A feasible system is chosen once no other *stands in its way*. That rule holds under any order of sampling.
`run` and `evaluate` follow the order of `next_orders`; `check` takes a file's rows as they are.
Objectives are signed so that lower is better, and counts are of observations, which are batches.
"""

from typing import NamedTuple

import numpy as np

from feascore.compiled import kernel
from feascore.problem import Constraint
from feascore.procedures.covering import cover_test, difference
from feascore.procedures.procedure import Procedure
from feascore.procedures.rule import FEASIBLE, INFEASIBLE, OPEN, Rule, follow, restart

NOBODY = -1
# In tolerances. A new incumbent must cover everyone again, so a slightly better mean is not worth the change.
# From a quarter to two fifths all saved 7% on near ties, against none.
_HEAD_START = 0.3

ENTRY = np.dtype(
    [
        ("seen", "i8"),
        ("mean", "f8"),  # of the objective, or its known value
        ("seeding", "f8"),  # in the draw for the lead
        ("verdict", "i8"),
        ("flags", "f8"),  # how many of its first objectives are made of 0 and 1 only
        ("start", "i8"),  # of its objectives in `values`
        ("room", "i8"),  # that it has there
        ("look", "i8"),  # its next one
        ("target", "i8"),  # the observations that it is to have at the end of this round
        ("is_rival", "?"),  # it stands in the incumbent's way
    ],
    align=True,
)
BOARD = np.dtype(
    [
        ("filled", "i8"),  # of `values`
        ("ordered", "i8"),  # entries in use in `orders`
        ("incumbent", "i8"),  # the feasible system that `tests` compare with all others
        ("listed", "i8"),  # entries in use in `rivals`, of which some may have dropped out
        ("standing", "i8"),  # rivals that have not
        ("best", "i8"),
    ]
)


class Contest(NamedTuple):
    rule: Rule  # of the covering test
    is_known: bool  # the objective needs no observations
    head_start: float
    tests: np.ndarray  # a state a system
    entries: np.ndarray
    board: np.ndarray  # one record
    values: np.ndarray  # every system's objectives, each in a stretch of its own
    tree: np.ndarray  # a knockout draw on the means, so that the leader is found without visiting everyone
    rivals: np.ndarray
    orders: np.ndarray  # the systems to sample in this round
    differences: np.ndarray  # scratch space


def new_contest(
    procedure: Procedure,
    rule: Rule,
    k: int,
    objective: Constraint | np.ndarray,
    room: int = 0,
    size: int | None = None,
) -> Contest:
    """A contest among `size` of a study's k systems, by default all.

    `rule` is the procedure's. `objective` is its column, or its signed known values. `room` is for objectives.
    """
    size, is_known = size or k, isinstance(objective, np.ndarray)
    column = objective if isinstance(objective, Constraint) else Constraint("known", at_most=0, tolerance=1)
    test, blank = cover_test(rule, procedure, k, difference(column))
    contest = Contest(
        test,
        is_known,
        0.0 if is_known else _HEAD_START * column.epsilon,
        np.repeat(blank, size),
        np.zeros(size, ENTRY),
        np.zeros(1, BOARD),
        np.empty(room),
        tree=np.zeros(2 * size, np.int64),
        rivals=np.zeros(size, np.int64),
        orders=np.zeros(size, np.int64),
        differences=np.empty(256),
    )
    contest.entries["mean"] = objective if is_known else 0.0
    begin(contest)
    return contest


@kernel
def begin(contest: Contest) -> None:
    board = contest.board[0]
    board.filled = board.ordered = board.listed = board.standing = 0
    board.incumbent = board.best = NOBODY
    for system in range(len(contest.entries)):
        entry = contest.entries[system]
        entry.seen = entry.room = entry.look = entry.target = 0
        entry.verdict, entry.is_rival = OPEN, False
    _redraw(contest)


@kernel
def enter(
    contest: Contest, system: int, count: int, objectives: np.ndarray, verdict: int, flags: float
) -> bool:
    """Record a system's next `count` observations. False, with nothing changed, if `values` has no room."""
    board, entry = contest.board[0], contest.entries[system]
    if count and not contest.is_known:
        if entry.seen + count > entry.room:
            room = max(entry.seen + count, 2 * entry.room)
            if board.filled + room > len(contest.values):
                return False
            for index in range(entry.seen):
                contest.values[board.filled + index] = contest.values[entry.start + index]
            entry.start, entry.room = board.filled, room
            board.filled += room
        if entry.seen == 0:
            entry.mean = objectives[0]
        deviations = 0.0
        for index in range(count):
            contest.values[entry.start + entry.seen + index] = objectives[index]
            deviations += objectives[index] - entry.mean
        entry.mean += deviations / (entry.seen + count)
    entry.seen += count
    entry.verdict, entry.flags = verdict, flags
    while contest.rule.sizes[entry.look] <= entry.seen:
        entry.look += 1
    _replay(contest, system)
    return True


# The stopping rule.


@kernel
def stands_in_way(contest: Contest, chosen: int, other: int) -> bool:
    """Unless it is infeasible, or `chosen` covers it. The test carries on from the pairs that it has seen."""
    first, second, test = contest.entries[chosen], contest.entries[other], contest.tests[other]
    if other == chosen or second.verdict == INFEASIBLE:
        return False
    if contest.is_known:
        return (second.mean, other) < (first.mean, chosen)
    test.flags = min(first.flags, second.flags)
    while test.verdict == OPEN and test.seen < min(first.seen, second.seen):
        done = int(test.seen)
        count = min(len(contest.differences), min(first.seen, second.seen) - done)
        own, others = contest.values[first.start + done :], contest.values[second.start + done :]
        for index in range(count):
            contest.differences[index] = own[index] - others[index] - test.offset
        follow(contest.rule, test, contest.differences[:count])
    return test.verdict != FEASIBLE


@kernel
def challenge(contest: Contest, incumbent: int) -> None:
    """Compare a system with all others afresh, and list its rivals."""
    board = contest.board[0]
    board.incumbent, board.listed = incumbent, 0
    for other in range(len(contest.entries)):
        restart(contest.tests[other])
        contest.entries[other].is_rival = stands_in_way(contest, incumbent, other)
        if contest.entries[other].is_rival:
            contest.rivals[board.listed] = other
            board.listed += 1
    board.standing = board.listed
    _redraw(contest)


@kernel
def first_unopposed(contest: Contest, ranking: np.ndarray, suspects: np.ndarray) -> int:
    """The first feasible system in `ranking` that nobody stands in the way of.

    `suspects` is all systems, in the order in which to try them. One that stops a candidate moves to the front,
    since it will most likely stop the next; that keeps the work from growing with the square of their number.
    """
    for chosen in ranking:
        if contest.entries[chosen].verdict != FEASIBLE:
            continue
        for place in range(len(suspects)):
            other = suspects[place]
            restart(contest.tests[other])
            if stands_in_way(contest, chosen, other):
                for later in range(place, 0, -1):
                    suspects[later] = suspects[later - 1]
                suspects[0] = other
                break
        else:
            return chosen
    return NOBODY


# The order of sampling.


@kernel
def next_orders(contest: Contest) -> int:
    """List in `orders` the systems to sample next, and count them. Each goes to its `target`, or to a verdict.

    There are none once the contest is over, and the board's `best` is then the choice.
    """
    board, entries = contest.board[0], contest.entries
    if board.ordered == 0 and not contest.is_known:
        for system in range(len(entries)):
            _order(contest, system)
        return board.ordered
    _drop_rivals(contest)
    board.ordered = 0
    while board.incumbent == NOBODY or board.standing:
        leader = contest.tree[1]
        if entries[leader].verdict == INFEASIBLE:
            return 0
        if entries[leader].verdict == OPEN or (entries[leader].look == 0 and not contest.is_known):
            _order(contest, leader)
            return 1
        if leader == board.incumbent:
            _order_rivals(contest)
            return board.ordered
        challenge(contest, leader)
    board.best = board.incumbent
    return 0


@kernel
def _order(contest: Contest, system: int) -> None:
    board, entry = contest.board[0], contest.entries[system]
    entry.target = int(contest.rule.sizes[entry.look])
    contest.orders[board.ordered] = system
    board.ordered += 1


@kernel
def _order_rivals(contest: Contest) -> None:
    """Those with the fewest observations go to their next look, and the incumbent too if it is among them."""
    board, entries = contest.board[0], contest.entries
    listed, board.listed = board.listed, 0
    lowest = entries[board.incumbent].look
    for rival in contest.rivals[:listed]:
        if entries[rival].is_rival:
            contest.rivals[board.listed] = rival
            board.listed += 1
            lowest = min(lowest, entries[rival].look)
    for rival in contest.rivals[: board.listed]:
        if entries[rival].look == lowest:
            _order(contest, rival)
    if entries[board.incumbent].look == lowest:
        _order(contest, board.incumbent)


@kernel
def _drop_rivals(contest: Contest) -> None:
    """Bring up to date the comparisons for which the last round has made new pairs."""
    board = contest.board[0]
    affected = contest.orders[: board.ordered]
    if len(affected) and affected[-1] == board.incumbent:
        affected = contest.rivals[: board.listed]
    for other in affected:
        if contest.entries[other].is_rival and not stands_in_way(contest, board.incumbent, other):
            contest.entries[other].is_rival = False
            board.standing -= 1
            _replay(contest, other)


@kernel
def _seed(contest: Contest, system: int) -> None:
    """Put a system in the draw, or out of it: one that the incumbent covers need not lead, whatever its mean."""
    incumbent, entry = contest.board[0].incumbent, contest.entries[system]
    if system == incumbent:
        entry.seeding = entry.mean - contest.head_start
    elif entry.verdict != INFEASIBLE and (incumbent == NOBODY or entry.is_rival):
        entry.seeding = entry.mean
    else:
        entry.seeding = np.inf


@kernel
def _play_match(tree: np.ndarray, entries: np.ndarray, node: int) -> None:
    left, right = tree[2 * node], tree[2 * node + 1]
    tree[node] = left if (entries[left].seeding, left) < (entries[right].seeding, right) else right


@kernel
def _replay(contest: Contest, system: int) -> None:
    _seed(contest, system)
    node = (len(contest.entries) + system) // 2
    while node:
        _play_match(contest.tree, contest.entries, node)
        node //= 2


@kernel
def _redraw(contest: Contest) -> None:
    size = len(contest.entries)
    for system in range(size):
        _seed(contest, system)
        contest.tree[size + system] = system
    for node in range(size - 1, 0, -1):
        _play_match(contest.tree, contest.entries, node)
