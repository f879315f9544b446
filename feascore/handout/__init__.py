"""The page Hands on. It computes in the browser, so one HTML file holds all of it."""

from collections.abc import Mapping
from pathlib import Path

import jinja2

import feascore
from feascore.figures import theme
from feascore.procedures import FB, IZE, IZR
from feascore.procedures.procedure import Setting

# Narrower than the library's ranges: past these, a path is too long to follow within a frame.
SLIDERS = {
    "mean": Setting(
        "True mean", "", "The true mean tilts the path. No procedure is told it.", -1.0, 1.0, 0.005
    ),
    "sd": Setting("Noise", "σ", "σ is the standard deviation of one observation.", 0.5, 2.0, 0.01),
    "alpha": Setting(
        "Error rate", "α", "The chance of any wrong decision is at most α.", 0.001, 0.499, 0.001
    ),
    "k": Setting("Systems", "k", "The k systems of a study share its error rate.", 1, 100),
    "n0": Setting("First stage", "n₀", "The first n₀ observations estimate the noise.", 5, 100),
    "xi": Setting("IZR's relaxation", "ξ", "IZR first tries ξ times the tolerance.", 1.1, 12.0, 0.1),
    "nu": Setting(
        "IZE's caution", "ν", "IZE tries ν times the tolerance that it estimates.", 0.51, 1.0, 0.01
    ),
}
START: dict[str, float | str] = {
    **{"part": "drag", "show": "IZR", "view": "whole", "seed": 1, "path": 1},
    **{"mean": 0.15, "sd": 1, "alpha": 0.05, "k": 10, "n0": 20, "xi": 2, "nu": 0.8},
}
LARGEST_SEED = 2**32 - 1

_FOLDER = Path(__file__).parent
_SCRIPTS = ("rule.js", "sampling.js", "rivals.js", "drawing.js", "drag.js", "game.js", "page.js")
_COLOURS = {kind.__name__: theme.colour_of(kind) for kind in (FB, IZR, IZE)} | theme.SUBROUTINE_COLOURS
_COLOURS |= {"feasible": theme.GREEN, "infeasible": theme.RED}


def script() -> str:
    """It defines `Page`, which brings the markup to life."""
    return "\n".join((_FOLDER / name).read_text(encoding="utf-8") for name in _SCRIPTS)


def markup() -> str:
    """The controls and their style, without a document around them."""
    return _rendered("parts.html", sliders=SLIDERS, colours=_COLOURS, largest_seed=LARGEST_SEED)


def start_from(settings: Mapping[str, float]) -> dict[str, float | str]:
    """`START` with these settings, each brought within its slider's range."""
    ranges = {name: (SLIDERS[name].lowest, SLIDERS[name].highest) for name in settings}
    return START | {name: sorted([value, *ranges[name]])[1] for name, value in settings.items()}


def handout_html(start: Mapping[str, float | str] = START) -> str:
    """The whole page as one file."""
    return _rendered(
        "file.html", markup=markup(), script=script(), start=dict(start), version=feascore.__version__
    )


def _rendered(template: str, **values: object) -> str:
    loader = jinja2.FileSystemLoader(_FOLDER)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template(template).render(values)
