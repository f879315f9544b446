"""The rules as docs/method.md words them, with no thought for speed. It shares no code with the library."""

import math
import statistics

from scipy import optimize, stats


def h2_for(beta, n, c):
    def equation(eta):
        terms = [
            (-1) ** (j + 1) * (0.5 if j == c else 1) * (1 + 2 * eta * (2 * c - j) * j / c) ** (-n / 2)
            for j in range(1, c + 1)
        ]
        return sum(terms) - beta

    return 2 * c * n * optimize.brentq(equation, 0, 1e12, xtol=1e-14, maxiter=1000)


def error_of_a_system(procedure, k):
    return 1 - (1 - procedure.alpha) ** (1 / k) if procedure.independent else procedure.alpha / k


def triangles(kept, first, variance, levels, epsilon, h2, c):
    """Returns (verdict, stage), or None if the observations run out."""
    verdicts, x = {}, 0.0
    for r, y in enumerate(kept, start=1):
        x += y
        if r < first:
            continue
        for e in levels:
            half_height = max(0, h2 * variance / (2 * c * e) - e * r / (2 * c))
            for name, w in (("U", x + (e - epsilon) * r), ("D", x - (e - epsilon) * r)):
                if w <= -half_height:
                    verdicts.setdefault((e, name), "feasible")
                elif w >= half_height:
                    verdicts.setdefault((e, name), "infeasible")
            if (e, "U") in verdicts and verdicts[e, "U"] == verdicts.get((e, "D")):
                return verdicts[e, "U"], r
    return None


def izr(ys, epsilon, multiples, total_levels, procedure, k):
    h2 = h2_for(error_of_a_system(procedure, k) / total_levels, procedure.n0 - 1, procedure.c)
    variance = statistics.variance(ys[: procedure.n0])
    return triangles(ys, procedure.n0, variance, [m * epsilon for m in multiples], epsilon, h2, procedure.c)


def ize(ys, epsilon, s, procedure, k):
    n1, n2 = procedure.n0_estimate, procedure.n0_kept
    squares, n = (n1 - 1) * statistics.variance(ys[:n1]), n1 - 1
    if n2:
        squares, n = squares + (n2 - 1) * statistics.variance(ys[n1 : n1 + n2]), n1 + n2 - 2
    e1 = (
        procedure.nu
        * max(2, (max(epsilon, abs(statistics.fmean(ys[:n1]))) + epsilon) / (2 * epsilon))
        * epsilon
    )
    h2 = h2_for(error_of_a_system(procedure, k) / (2 * s), n, procedure.c)
    found = triangles(ys[n1:], n2 or 1, squares / n, [e1, epsilon], epsilon, h2, procedure.c)
    return found and (found[0], found[1] + n1)


def evidence(t, n):
    u = n * t**2 / (n - 1 + t**2)
    spreads = [n + kappa**2 for kappa in (1, 4, 16, 64)]
    one_sided = stats.t.cdf([math.copysign(math.sqrt(n * u / (m - u)), t) for m in spreads], n)
    terms = zip(one_sided, spreads, strict=True)
    return statistics.fmean(
        2 * f * math.sqrt((m - n) / m) * math.exp(min(700, -n / 2 * math.log(1 - u / m))) for f, m in terms
    )


def mixture(ys, epsilon, s, procedure, k):
    a, n = error_of_a_system(procedure, k), procedure.n0
    while n <= len(ys):
        mean, se = statistics.fmean(ys[:n]), statistics.stdev(ys[:n]) / math.sqrt(n)
        feasible = se == 0 or evidence((epsilon - mean) / se, n) >= 1 / a
        infeasible = se == 0 or evidence((mean + epsilon) / se, n) >= s / a
        if feasible and infeasible:
            return "feasible" if mean <= 0 else "infeasible", n
        if feasible or infeasible:
            return "feasible" if feasible else "infeasible", n
        n += max(1, n // 50)
    return None


def system(verdicts):
    """From each constraint's (verdict, stage) or None."""
    failures = [found[1] for found in verdicts if found and found[0] == "infeasible"]
    if failures:
        return "infeasible", min(failures)
    return ("feasible", max(stage for _, stage in verdicts)) if all(verdicts) else None
