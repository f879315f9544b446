"""Bounds for seeded statistical tests."""

import math

# Over the few hundred comparisons in the suite, a correct program passes 4 standard errors but one time in 50,
# and the seeds are fixed, so it passes always or never.
Z = 4.0


def share_se(share, trials):
    """With one imagined success and one failure, so that it is never zero."""
    share = (share * trials + 1) / (trials + 2)
    return math.sqrt(share * (1 - share) / trials)
