"""The figures and findings of the nurse study. None of them shows a value of the data."""

import os
import sys
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import paastats as ps
from studies import findings
from studies.findings import Result
from studies.simulation import QUICK

NAMES = [f"Q{number}" for number in range(1, 12)]
SUBSET_SIZES = [10] if QUICK else range(2, 12)
# The paper's mean costs: Table 5 by policy, and Table 6 by the size of the subset.
PAPER = pd.Series(
    [9.37, 6.98, 8.67, 32.91, 24.83, 6.84, 28.37, 6.00, 5.66, 5.70, 5.52, 5.15],
    [*NAMES, "average"],
)
PAPER_SUBSETS = pd.Series(
    [5.14, 5.06, 5.03, 5.06, 5.07, 5.09, 5.15, 5.15, 5.10, 5.15], range(2, 12)
)
WORST = ["Q4", "Q5", "Q7"]


def data_path():
    """The file named on the command line, or else the one in the folder `PAASTATS_DATA`."""
    given = [word for word in sys.argv[1:] if word.endswith((".xlsx", ".csv"))]
    path = Path(given[0] if given else Path(os.environ.get("PAASTATS_DATA", ""), "nhs_beds.csv"))
    if not path.is_file():
        print(
            "This needs NHS England's monthly 'COVID-19 Hospital Activity' workbook, from October "
            "2020 or later. Get it at https://www.england.nhs.uk/statistics/statistical-work-areas/"
            "covid-19-hospital-activity/ and give its path as an argument."
        )
        sys.exit()
    return path


def check_days(data):
    if len(data) < 183:
        sys.exit(f"The file has {len(data)} of the paper's 183 days. Use a later publication.")


def cost_table(scores):
    """Table 5, beside the paper's mean costs."""
    ours = {window: table[["median", "mean", "service_level"]] for window, table in scores.items()}
    return pd.concat({**ours, "paper": PAPER.to_frame("mean")}, axis=1).round(2).to_string()


def draw_costs(scores):
    _, ax = plt.subplots(figsize=(7.5, 4), layout="constrained")
    names = list(PAPER.index.drop(WORST))
    ax.plot(PAPER[names], names, "s", color="black", label="the paper")
    looks = [("o", "#0072B2"), ("^", "#D55E00")]
    for (window, table), (marker, colour) in zip(scores.items(), looks, strict=True):
        ax.plot(table["mean"][names], names, marker, color=colour, label=f"ours, {window}")
        ax.axvline(table["mean"]["average"], color=colour, linewidth=0.8, linestyle=":")
    ax.axvline(PAPER["average"], color="black", linewidth=0.8, linestyle=":")
    ax.invert_yaxis()
    ax.grid(axis="y", alpha=0.3)
    ax.set(xlabel="Mean cost on the test days", title="Table 5: mean costs, the paper's and ours")
    ax.legend(loc="lower right")
    plt.show()


def draw_boxes(fits, tests):
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), sharex=True, layout="constrained")
    shown = [name for name in NAMES if name not in WORST]
    for ax, (window, fit) in zip(axes, fits.items(), strict=True):
        fit.plot("costs", data=tests[window], candidates=shown, ax=ax)
        ax.set_title(window)
    figure.suptitle("Figure 9: costs on the test days")
    plt.show()


def percent_errors(fit, test):
    orders = fit.predict_candidates(test)[["Q11"]].assign(average=fit.predict(test))
    return 100 * (orders.div(test.beds, axis=0) - 1)


def draw_errors(fits, tests):
    figure, axes = plt.subplots(2, figsize=(9, 5), sharex=True, sharey=True, layout="constrained")
    for ax, (window, fit) in zip(axes, fits.items(), strict=True):
        errors = percent_errors(fit, tests[window])
        days = range(1, len(errors) + 1)
        ax.plot(days, errors.Q11, "--", color="#D55E00", label="Q11")
        ax.plot(days, errors.average, color="black", label="average")
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.set(title=window, ylabel="Order above demand, %")
    axes[0].legend(ncols=2)
    axes[1].set_xlabel("Test day")
    figure.suptitle("Figure 10: the errors of Q11 and of the average")
    plt.show()


def subset_costs(fit, train, test, costs):
    """Test costs of each size's best subset, as picked on the test or on the training days."""
    orders, held_out = fit.predict_candidates(test), fit.cv_orders
    picked_on_training = fit.subsets()[NAMES].astype(float)

    def test_cost(weights):
        return ps.metrics.newsvendor_cost(test.beds, orders[weights.index] @ weights, **costs)

    table = {}
    for size in SUBSET_SIZES:
        subsets = (held_out[list(names)] for names in combinations(NAMES, size))
        averages = (ps.average(subset, train.beds, **costs) for subset in subsets)
        table[size] = {
            "picked on test": min(test_cost(average.weights) for average in averages),
            "on training": test_cost(picked_on_training.loc[size]),
        }
    return pd.DataFrame(table).T


def subset_table(subsets):
    table = pd.concat({**subsets, "paper": PAPER_SUBSETS.to_frame("mean")}, axis=1)
    return table.dropna().rename_axis("size").round(2).to_string()


def findings_table(fits, tests, scores, subsets, orthogonal_scores):
    def cost_of(name):
        def test(window):
            cost = scores[window]["mean"][name]
            return Result(findings.agrees(cost, PAPER[name]), f"{cost:.2f}")

        return f"{PAPER[name]:.2f}", test

    def cost_of_q11(window):
        _, raw = cost_of("Q11")
        if window != "with the day":
            return raw(window)
        cost = orthogonal_scores["mean"]["Q11"]
        agrees = findings.agrees(cost, PAPER["Q11"])
        return [raw(window), Result(agrees, f"{cost:.2f} with orthogonal polynomials")]

    def against_best(means):
        best = means.drop("average").idxmin()
        saving = 1 - means["average"] / means[best]
        return Result(saving > 0, f"{saving:+.1%} against {best}")

    def lowest(column, expected, among):
        def test(window):
            name = scores[window][column][among].idxmin()
            return Result(name == expected, name)

        return expected, test

    def worst(window):
        names = sorted(scores[window]["mean"].nlargest(3).index)
        return Result(names == WORST, ", ".join(names))

    def closer(window):
        errors = percent_errors(fits[window], tests[window]).abs().mean()
        return Result(errors.average < errors.Q11, f"{errors.average:.2f} against {errors.Q11:.2f}")

    def subsets_win(window):
        wins = subsets[window]["picked on test"] < scores[window]["mean"]["Q11"]
        return Result(wins.all(), f"{wins.sum()} of {len(wins)}")

    claims = [
        (
            "The average beats every candidate: saving",
            against_best(PAPER).figure,
            lambda window: against_best(scores[window]["mean"]),
        ),
        ("The average's mean cost", *cost_of("average")),
        ("The lowest median cost", *lowest("median", "average", PAPER.index)),
        ("The best candidate", *lowest("mean", "Q11", NAMES)),
        ("Q11's mean cost", f"{PAPER['Q11']:.2f}", cost_of_q11),
        ("The three worst candidates", ", ".join(WORST), worst),
        ("The mean cost of Q4, which has no settings", *cost_of("Q4")),
        ("The average errs less than Q11: mean error, %", "1.62 against 1.89", closer),
        ("Sizes at which the best subset beats Q11", "10 of 10", subsets_win),
    ]
    return findings.table(claims, {f"ours, {window}": window for window in fits})
