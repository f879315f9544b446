"""Betting's rule: two gamblers for each constraint. docs/betting.md has the method.

The feasible gambler gains ε − x from an excess x, and the infeasible one ε + x. Where a gambler's verdict
would be wrong, no way of betting can be expected to make money, so a large fortune is evidence.

The stakes depend on the observations alone, never on the purses. So a stretch of observations is surveyed
first, then the stakes for all its looks are worked out together, in vector instructions, and then it is played.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from feascore.compiled import kernel
from feascore.compiled.simd import any_above, any_below, at_least, eight, load, scratch, store, total
from feascore.problem import ROUNDING
from feascore.procedures.mixture import next_look
from feascore.procedures.rule import (
    FEASIBLE,
    INFEASIBLE,
    OPEN,
    STATE_FIELDS,
    State,
    equal,
    follow,
    next_check,
    note_flags,
    widen,
)

FOR, AGAINST = 0, 1  # the feasible gambler and the infeasible one
PURSES = 8
FLOOR = 0.02  # the share of a purse that survives any loss
HUGE = 1e100  # purses are kept between this and its inverse, with the rest as a power of it
_SCALES = (0.0, 1e-200, 1e-100, 1.0, 1e100, 1e200)  # its powers from -3 to 2; those beyond count as these
_ONE, _CENTRING = 1023 << 52, 2**52 // 20  # the bits of 1.0, and what halves the error of a guess from bits

# What a survey notes of a stretch: a row a gambler and a column a look. Gains and losses leave out the tolerance.
_LOOKS = 32
_NOTES = np.dtype(
    [(name, "f8", (2, _LOOKS)) for name in ("seen", "gains", "squares", "loss", "ties", "highest", "step")]
)

STATE = np.dtype(
    [
        *STATE_FIELDS,  # `mean` is unused, and `squares` only says whether the output has varied
        ("total", "f8"),  # of the excesses
        ("total_squares", "f8"),
        ("look", "i8"),
        # The rest have an entry or a row for each gambler.
        ("bounded_loss", "f8", 2),  # at the declared bound; infinite if there is none
        (
            "flag_loss",
            "f8",
            2,
        ),  # at the worse of 0 and 1; minus infinity unless the threshold lies between them
        ("ties", "f8", 2),  # gains equal to the largest
        ("stakes", "f8", (2, PURSES)),
        ("purses", "f8", (2, PURSES)),  # a purse is worth this times its scale; logarithms would be slow
        ("powers", "f8", (2, PURSES)),
        ("scales", "f8", (2, PURSES)),  # HUGE to that power
    ],
    align=True,
)


class Bets(NamedTuple):
    sizes: np.ndarray  # at the looks
    feasible_bar: float
    infeasible_bar: float
    reach: float
    batch: int
    is_paired: bool = False  # the covering test: only the feasible gambler counts, whatever the mean


@follow.register(Bets)
@kernel
def follow_bets(rule: Bets, state: State, values: np.ndarray) -> None:
    if state.seen == 0:
        _open_purses(state)
    if rule.batch == 1 and not rule.is_paired:
        note_flags(state, values, state.seen)
    notes, done = scratch(_NOTES), 0
    while done < len(values) and state.verdict == OPEN:
        before = state.seen
        looks = _survey(rule, state, values[done:], notes)
        for gambler in range(2):
            _choose_stakes(rule, state, gambler, notes, looks)
        end = done + int(state.seen - before)
        _play(rule, state, values[done:end], before, notes, looks)
        done = end


@next_check.register(Bets)
@kernel
def next_betting_look(rule: Bets, seen: float) -> float:
    return next_look(rule, seen)


@kernel
def _open_purses(state: State) -> None:
    state.look, state.total, state.total_squares = 0, 0.0, 0.0
    state.low, state.high = np.inf, -np.inf
    for gambler in range(2):
        for purse in range(PURSES):
            state.stakes[gambler, purse] = state.powers[gambler, purse] = 0.0
            state.purses[gambler, purse] = state.scales[gambler, purse] = 1.0


@kernel
def _survey(rule: Bets, state: State, values: np.ndarray, notes: State) -> int:
    """Read values until they end or the notes are full. Returns the number of looks among them."""
    sums, squares, first = state.total, state.total_squares, int(state.seen)
    low, high = _ordinary(state)
    done = looks = 0
    while done < len(values) and looks < _LOOKS:
        due = int(rule.sizes[state.look + looks]) - first
        for index in range(done, min(due, len(values))):
            value = values[np.uint64(index)]
            sums += value
            squares += value * value
            if not low < value < high:
                _note_extreme(state, value)
                low, high = _ordinary(state)
        done = min(due, len(values))
        if done == due:
            for gambler, side, worst in ((FOR, -1.0, state.high), (AGAINST, 1.0, state.low)):
                notes.seen[gambler, looks], notes.ties[gambler, looks] = first + due, state.ties[gambler]
                notes.gains[gambler, looks], notes.squares[gambler, looks] = side * sums, squares
                notes.loss[gambler, looks] = -side * worst
            looks += 1
    state.total, state.total_squares, state.seen = sums, squares, first + done
    state.look += looks
    return looks


@kernel(inline="always")
def _ordinary(state: State) -> tuple[float, float]:
    """Strictly between these, an excess is neither a record nor equal to one."""
    margin = 2 * ROUNDING * (state.high - state.low + abs(state.low) + abs(state.offset) + state.tolerance)
    return state.low + margin, state.high - margin  # NaN before the first value, so that none is between


@kernel(inline="always")
def _note_extreme(state: State, value: float) -> None:
    """The lowest excess is the feasible gambler's largest gain, and the highest the other's."""
    for gambler, record, is_beyond in (
        (FOR, state.low, value < state.low),
        (AGAINST, state.high, value > state.high),
    ):
        if state.low <= state.high and equal(value + state.offset, record + state.offset, state.tolerance):
            state.ties[gambler] += 1
        elif is_beyond:
            state.ties[gambler] = 1
    widen(state, value)


@kernel(fastmath={"contract"})
def _choose_stakes(rule: Bets, state: State, gambler: int, notes: State, looks: int) -> None:
    """From the boldest stake that survives the room's loss, down to one that is sure to grow if it is right."""
    tolerance, flags, reach = state.tolerance, state.flags, rule.reach
    bounded_loss, flag_loss, to_stake = (
        state.bounded_loss[gambler],
        state.flag_loss[gambler],
        1 / (1.5 * tolerance),
    )
    for look in range(-(-looks // 8) * 8):  # whole vectors; what lies past the last look is never used
        seen, largest_loss = notes.seen[gambler, look], notes.loss[gambler, look] - tolerance
        mean_square = (
            notes.squares[gambler, look] + 2 * tolerance * notes.gains[gambler, look]
        ) / seen + tolerance * tolerance
        typical = math.sqrt(max(mean_square, 0.0)) * (3.0 if 2 * notes.ties[gambler, look] > seen else 1.0)
        room = max(reach * max(typical, 0.3 * largest_loss), flag_loss if flags >= seen else 0.0)
        highest = (1 - FLOOR) / max(room if bounded_loss == np.inf else bounded_loss, tolerance)
        over_lowest = highest * (mean_square * to_stake + max(largest_loss, tolerance))
        notes.highest[gambler, look], notes.step[gambler, look] = (
            highest,
            _inverse_seventh_root(min(max(1.0, over_lowest), 1e300)),
        )


@kernel(inline="always")
def _inverse_seventh_root(x: float) -> float:
    """x ** (-1 / 7) to full precision, in operations that vector instructions have.

    A float's bits are nearly its logarithm, which gives a guess within 4%. Two steps of a series do the rest.
    """
    bits = np.float64(x).view(np.int64) - _ONE
    seventh = (bits >> 3) + (bits >> 6) + (bits >> 9) + (bits >> 12) + (bits >> 15) + (bits >> 18)
    guess = np.int64(_ONE - _CENTRING - seventh).view(np.float64)
    return _refined_root(x, _refined_root(x, guess))


@kernel(inline="always")
def _refined_root(x: float, root: float) -> float:
    square = root * root
    miss = 1 - (x * root) * square * (square * square)
    return root + root * miss * ((1 / 7 + 4 / 49 * miss) + miss * miss * (20 / 343 + 110 / 2401 * miss))


@kernel
def _play(rule: Bets, state: State, values: np.ndarray, before: float, notes: State, looks: int) -> None:
    """Settle the bets on a surveyed stretch. At each look the gambler on the mean's side may give its verdict."""
    tolerance, bars = state.tolerance, (rule.feasible_bar, rule.infeasible_bar)
    stakes_for, stakes_against = load(state.stakes[FOR]), load(state.stakes[AGAINST])
    purses_for, purses_against = load(state.purses[FOR]), load(state.purses[AGAINST])
    done = 0
    for look in range(looks + 1):
        due = int(notes.seen[FOR, look] - before) if look < looks else len(values)
        for index in range(done, due):
            value = values[np.uint64(index)]
            purses_for = purses_for * at_least(stakes_for * (tolerance - value) + 1.0, FLOOR)
            purses_against = purses_against * at_least(stakes_against * (tolerance + value) + 1.0, FLOOR)
            if (
                any_above(purses_for + purses_against, 2 * HUGE)
                | any_below(purses_for, 1 / HUGE)
                | any_below(purses_against, 1 / HUGE)
            ):
                store(state.purses[FOR], purses_for)
                store(state.purses[AGAINST], purses_against)
                _rescale(state)
                purses_for, purses_against = load(state.purses[FOR]), load(state.purses[AGAINST])
        if look == looks:
            break
        done, worth_for, worth_against = (
            due,
            purses_for * load(state.scales[FOR]),
            purses_against * load(state.scales[AGAINST]),
        )
        if any_above(worth_for + worth_against, bars[FOR] / 2):  # else neither can be at its bar
            leading = FOR if notes.gains[FOR, look] >= 0 or rule.is_paired else AGAINST
            if total(worth_for if leading == FOR else worth_against) >= bars[leading] * PURSES:
                state.verdict, state.seen = (
                    FEASIBLE if leading == FOR else INFEASIBLE,
                    notes.seen[FOR, look],
                )
                state.squares = 0.0 if notes.ties[FOR, look] == state.seen else 1.0
                break
        stakes_for = _stakes(notes.highest[FOR, look], notes.step[FOR, look])
        stakes_against = _stakes(notes.highest[AGAINST, look], notes.step[AGAINST, look])
    store(state.stakes[FOR], stakes_for)
    store(state.stakes[AGAINST], stakes_against)
    store(state.purses[FOR], purses_for)
    store(state.purses[AGAINST], purses_against)


@kernel(inline="always")
def _stakes(highest: float, step: float) -> Any:
    """highest × step ** j for j from 0 to 7, by the binary digits of j."""
    ones = eight((1.0, step, 1.0, step, 1.0, step, 1.0, step))
    two = step * step
    four = two * two
    return (
        ones
        * highest
        * eight((1.0, 1.0, two, two, 1.0, 1.0, two, two))
        * eight((1.0, 1.0, 1.0, 1.0, four, four, four, four))
    )


@kernel(inline="always")
def _rescale(state: State) -> None:
    """With no call to a library, which would make the loop around it keep its vectors in memory."""
    for gambler in range(2):
        for purse in range(PURSES):
            worth, power = min(1e308, state.purses[gambler, purse]), state.powers[gambler, purse]
            while not 1 / HUGE <= worth <= HUGE:
                worth, power = (worth / HUGE, power + 1) if worth > 1 else (worth * HUGE, power - 1)
            state.purses[gambler, purse], state.powers[gambler, purse] = worth, power
            state.scales[gambler, purse] = _SCALES[int(min(max(power, -3), 2)) + 3]
