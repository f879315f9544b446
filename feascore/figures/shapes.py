"""How far a shape is from the normal."""

import numpy as np
import plotly.graph_objects as go

from feascore.figures import theme
from feascore.figures.theme import Look

_REACH = 5.0  # standard deviations shown on either side


def histogram(standardised: np.ndarray, look: Look) -> go.Figure:
    """Values with mean 0 and sd 1, under the normal curve. The last bar on each side holds its whole tail."""
    figure = look.figure(x="Standard deviations from the mean", y="Density", height=280)
    distinct = np.unique(standardised.round(6))
    # Bars of a discrete shape line up with its values, or they would alias into a comb.
    width = min(np.diff(distinct).min(), 1.0) if 1 < len(distinct) <= 60 else 0.2
    places, counts = np.unique(
        np.round((standardised.clip(-_REACH, _REACH) - distinct[0]) / width), return_counts=True
    )
    figure.add_bar(
        x=distinct[0] + places * width,
        y=counts / (len(standardised) * width),
        width=0.9 * width,
        marker_color=theme.SKY,
        name=f"{len(standardised):,} draws",
    )
    z = np.linspace(-_REACH, _REACH, 121)
    line = {"color": theme.VIOLET, "width": 2 * look.scale}
    figure.add_scatter(
        x=z, y=np.exp(-z * z / 2) / np.sqrt(2 * np.pi), line=line, name="normal", hoverinfo="skip"
    )
    return figure.update_xaxes(range=[-_REACH - 0.3, _REACH + 0.3])
