"""What all plots share: axes, colours, line styles, labels and legends."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paastats._shared.messages import did_you_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette for colour-blind readers, without the yellow, which is faint on white.
BLUE, ORANGE, GREEN, RED, PINK, SKY = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#8C8C8C"
# The lengths 6, 5 and 7 share no factor, so 35 lines differ even without their colours.
_DASHES = ((5, 2), (1, 1.2), (6, 1.5, 1, 1.5), (2.5, 2.5), (9, 2))
_MARKERS = "os^vPX*"
_LABEL_WIDTH = 28
_LEGEND_INSIDE = 4  # entries; a longer legend would hide data


def axes(ax: "Axes | None", width: float = 7.5, height: float = 4.2) -> "Axes":
    """The caller's axes, or those of a new figure. Call it once nothing can fail any more."""
    from matplotlib.axes import Axes

    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def row_axes(ax: "Axes | None", names: Sequence[str]) -> "Axes":
    """Axes with a labelled row for each name: row 0 is at the top."""
    texts = labels(names)
    ax = axes(ax, height=1.7 + _row_height(texts) * len(texts))
    ax.set_yticks(range(len(texts)), texts)
    ax.set_ylim(len(texts) - 0.4, -0.6)
    ax.grid(axis="x", alpha=0.3)
    ax.set_axisbelow(True)
    return ax


def line_axes(ax: "Axes | None", names: Sequence[str]) -> "Axes":
    """Axes with room for a legend of these names."""
    texts = labels(names)
    height = max(4.2, 1.2 + 0.8 * _row_height(texts) * len(texts))
    return axes(ax, 7.5 if len(texts) <= _LEGEND_INSIDE else 9.5, height)


def _row_height(texts: Sequence[str]) -> float:
    return 0.45 if any("\n" in text for text in texts) else 0.3


def ink() -> Any:
    """Black, or the colour of text in the user's style."""
    from matplotlib import rcParams

    return rcParams["text.color"]


def average_line() -> dict[str, Any]:
    return {"color": ink(), "linewidth": 2, "linestyle": "-", "zorder": 4}


def candidate_line(place: int, points: int) -> dict[str, Any]:
    """The look of a fit's candidate number `place`, on a line through so many points."""
    every = max(1, points // 8)
    return {
        "color": COLOURS[place % len(COLOURS)],
        "linestyle": (0, _DASHES[place % len(_DASHES)]),
        "linewidth": 1.3,
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 4.5,
        "markevery": (3 * place % every, every),  # staggered, so that equal lines both show
        "zorder": 3,
    }


def plain(text: object) -> str:
    """Text that matplotlib shows as it is, and does not take for mathematics."""
    from matplotlib import rcParams

    return str(text).replace("$", r"\$") if rcParams["text.parse_math"] else str(text)


def labels(names: Iterable[object]) -> list[str]:
    """Names on at most two short lines, still all different."""
    texts = []
    for name in names:
        text = " ".join(str(name).split())
        if len(text) > 2 * _LABEL_WIDTH:  # names that are formulas often differ only at the end
            text = f"{text[: _LABEL_WIDTH - 1]}…\n{text[-_LABEL_WIDTH:]}"
        elif len(text) > _LABEL_WIDTH:
            lines = textwrap.wrap(text, _LABEL_WIDTH)
            text = "\n".join(
                lines if len(lines) == 2 else [text[:_LABEL_WIDTH], text[_LABEL_WIDTH:]]
            )
        # A legend skips a label that starts with an underscore.
        texts.append(plain(f" {text}" if text.startswith("_") else text))
    return [
        f"{text} [{place}]" if texts.count(text) > 1 else text
        for place, text in enumerate(texts, 1)
    ]


def legend(ax: "Axes", title: str | None = None, outside: bool = False) -> None:
    options: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small", "handlelength": 3.2}
    if outside or len(ax.get_legend_handles_labels()[0]) > _LEGEND_INSIDE:
        options.update(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, borderaxespad=0)
    else:
        options.update(loc="best")
    ax.legend(title=title, **options)


def legend_below(ax: "Axes") -> None:
    """One line under the axis label, where it can hide no row."""
    from matplotlib.transforms import ScaledTranslation

    inches = 0.5 + 0.17 * ax.get_xlabel().count("\n")
    below = ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=3,
        fontsize="small",
        frameon=False,
    )


def time_axis(ax: "Axes", time: pd.Index | pd.Series, label: str) -> Any:
    """Label the horizontal axis, and return the times as values to draw."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    ax.set_xlabel(plain(label))
    index = pd.Index(time)
    if not isinstance(index, pd.DatetimeIndex):
        return np.asarray(index)
    ax.xaxis_date()
    locator = AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return index.tz_localize(None).to_numpy()  # the local clock, not UTC


def chosen(wanted: Any, names: Sequence[str], default: Iterable[int] | None = None) -> list[int]:
    """The places among `names` of the `candidates=` to draw."""
    if wanted is None:
        return list(range(len(names)) if default is None else default)
    if isinstance(wanted, str):
        wanted = [wanted]
    if not isinstance(wanted, Iterable):
        raise TypeError(f"candidates must be a name or a list of names, not {wanted!r}")
    wanted = list(wanted)
    for name in wanted:
        if name not in names:
            hint = did_you_mean(name, names) or f" There are {', '.join(map(repr, names))}."
            raise ValueError(f"no candidate {name!r} to draw.{hint}")
    return [names.index(name) for name in dict.fromkeys(wanted)]
