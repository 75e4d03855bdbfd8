"""The table that opens a study: each claim of the paper beside our result, with a verdict."""

from typing import NamedTuple

# One of our figures agrees with the paper's if it is within this share of it.
TOLERANCE = 0.05


class Result(NamedTuple):
    """Whether a claim holds under one way of making the choices that the paper leaves open.

    `holds` is None for a figure that is shown but is no test of the claim.
    """

    holds: bool | None
    figure: str


def verdict(results):
    tested = [result.holds for result in results if result.holds is not None]
    if all(tested):
        return "reproduced"
    return "depends on an unstated choice" if any(tested) else "not reproduced"


def agrees(ours, paper):
    return abs(ours - paper) <= TOLERANCE * abs(paper)


def clearly_positive(differences, decimals=3):
    """Whether the mean of independent differences is more than two standard errors above 0."""
    mean, error = differences.mean(), differences.sem()
    return Result(mean > 2 * error, f"{mean:+.{decimals}f} ± {error:.{decimals}f}")


def table(claims, settings):
    """Markdown for `claims`, each (claim, the paper's figure, a function from setting to Result).

    `settings` maps a column's heading to the argument of those functions. A function may return
    a list of results, where a further choice matters to its claim alone.
    """
    lines = [["claim", "paper", *settings, "verdict"], ["---"] * (len(settings) + 3)]
    for claim, paper, test in claims:
        results, cells = [], []
        for found in map(test, settings.values()):
            found = [found] if isinstance(found, Result) else found
            results += found
            cells.append("; ".join(map(_marked, found)))
        lines.append([claim, paper, *cells, f"**{verdict(results)}**"])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _marked(result):
    if result.holds is None:
        return result.figure
    return f"{'✓' if result.holds else '✗'} {result.figure}"
