"""Results to draw, report and show."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

import feascore as fc
from tests.studies.helpers import quiet_check

WAIT = fc.Constraint("wait", at_most=5, tolerance=0.2)
CHEAPEST = fc.Minimize("cost", tolerance=1)
HOSTILE = [
    "</script><script>document.title='x'</script>",
    "<i>$x$</i> &amp; %{y}",
    "<img src=x onerror=alert(1)>",
    '<a href="x">{{ 7 * 7 }}</a>',
]


def replications(waits, each=60, **others):
    """Normal outputs with these means by system, and a standard deviation of 1."""
    rng, means = np.random.default_rng(1), {"wait": list(waits.values())} | others
    columns = {name: rng.normal(np.repeat(values, each)) for name, values in means.items()}
    return pd.DataFrame({"system": [label for label in waits for _ in range(each)]} | columns)


def checked(data, constraints=(WAIT,), procedure=None, **options):
    return quiet_check(data, constraints, procedure or fc.Mixture(), **options)


def hostile_result():
    """Users' text wherever it can go: labels, outputs, the objective, the answer and a doubt."""
    output, goal = HOSTILE[2], HOSTILE[0]
    data = replications(dict.fromkeys(HOSTILE, 0), **{goal: [1, 9, 9, 9]}).assign(**{output: 3.0})
    constraint = fc.Constraint(output, at_most=5, tolerance=0.2)
    return checked(data, [constraint], objective=fc.Minimize(goal, tolerance=1))


class Page(HTMLParser):
    """What a browser would make of some HTML: its tags, links and text, and the cells of its tables."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text, self.rows, self._within = [], [], "", [], None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]
        self._within = tag
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._within = None

    def handle_data(self, data):
        if self._within not in ("script", "style"):
            self.text += data
        if self._within in ("td", "th"):
            self.rows[-1][-1] += data
