"""The loop, figures and findings of the feature study."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import paastats as ps
from studies import findings
from studies.findings import Result
from studies.simulation import QUICK, simulate

REPETITIONS = 2 if QUICK else 40
SIZES = [20, 100] if QUICK else [20, 30, 50, 100, 500]
LARGEST_LEAVE_ONE_OUT = 0 if QUICK else 50
NEW_ROWS = 2000
CANDIDATES = ["line", "svm", "network"]
LOOKS = {"line": "#009E73", "svm": "#0072B2", "network": "#D55E00", "average": "black"}
# The paper's Table 3 at our sizes: its out-of-sample costs, and its training costs at 20 rows.
PAPER = pd.DataFrame(
    [
        [29.69, 39.52, 39.96, 29.07, 16.25],
        [29.20, 32.71, 30.48, 23.90, 16.52],
        [28.66, 27.94, 27.71, 21.88, 16.32],
        [31.85, 21.86, 20.61, 18.96, 16.26],
        [29.63, 17.38, 17.00, 15.88, 16.37],
    ],
    index=[20, 30, 50, 100, 500],
    columns=[*CANDIDATES, "average", "optimum"],
).loc[SIZES]
PAPER_TRAINING = {"svm": 17.43, "network": 11.31}


def run(variants, draw, fit_average):
    """A row of costs for each repetition, variant and size, from the vignette's own functions."""

    def repetition(number):
        for variant, (shift, candidates) in variants.items():
            for size in SIZES:
                random = np.random.default_rng([size, number])
                train, new = draw(random, size, shift), draw(random, NEW_ROWS, shift)
                cv = "loo" if size <= LARGEST_LEAVE_ONE_OUT else 5
                fit = fit_average(candidates, train, cv=cv, seed=number)
                yield {"variant": variant, "size": size, **costs(fit, train, new)}

    return simulate("features", repetition, REPETITIONS).set_index(["variant", "size"]).sort_index()


def costs(fit, train, new):
    """The mean costs on new rows by name, and those on other rows under longer names."""

    def cost(orders):
        return ps.metrics.newsvendor_cost(new.demand, orders, cu=3, co=1)

    # The line and the SVM alone, weighted from the held-out orders that the fit already has.
    pair = ps.average(fit.cv_orders[["line", "svm"]], train.demand, cu=3, co=1, bounds="wide")
    shrunk = ps.average(fit.cv_orders, train.demand, cu=3, co=1, bounds="wide", shrink="auto")
    orders = fit.predict_candidates(new)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the fit was trained on")  # Table 3 asks for these costs
        on_training = fit.evaluate(train)["mean"]
    return {
        **fit.evaluate(new)["mean"],
        "optimum": cost(new.optimum),
        "line and svm": cost(pair.predict(orders)),
        "shrunk": cost(shrunk.predict(orders).clip(lower=0)),
        **on_training.add_prefix("training "),
        **fit.cv_costs.add_prefix("held-out "),
        "held-out average": fit.objective,
    }


def draw_fits(variants, draw, fit_average):
    """Figure 7: each policy as fitted to 19 of the 20 rows of the first sample."""
    figure, axes = plt.subplots(
        len(variants), 4, figsize=(11, 7), sharex=True, sharey=True, layout="constrained"
    )
    for (variant, (shift, candidates)), row in zip(variants.items(), axes, strict=True):
        data = draw(np.random.default_rng([20, 0]), 20, shift)
        grid = draw(np.random.default_rng(0), 500, shift).sort_values("x")
        weights = fit_average(candidates, data, cv=2 if QUICK else "loo").weights
        for left_out in data.index[:1] if QUICK else data.index:
            curves = fit_average(candidates, data.drop(left_out), cv=2).predict_candidates(grid)
            curves["average"] = curves @ weights
            for ax, name in zip(row, curves, strict=True):
                ax.plot(grid.x, curves[name], color="grey", linewidth=0.5)
                ax.set(title=f"{name}, {variant}", ylim=(-20, 170))
        for ax in row:
            ax.plot(grid.x, grid.optimum, color="#D55E00", linewidth=2, label="optimal order")
            ax.plot(data.x, data.demand, "o", color="#0072B2", markersize=3, label="demand")
    axes[0, 0].legend(fontsize="small")
    figure.supxlabel("x", fontsize="medium")
    figure.supylabel("Order", fontsize="medium")
    figure.suptitle("Figure 7: twenty fits, each without one row")
    plt.show()


def savings(rows, average="average", candidates=CANDIDATES):
    """Each repetition's saving over the candidate of least mean cost, in percent of that cost."""
    best = rows[rows[candidates].mean().idxmin()]
    return 100 * (best - rows[average]) / best.mean()


def paper_saving(size):
    return 100 * (1 - PAPER.average[size] / PAPER.loc[size, CANDIDATES].min())


def cost_table(results, variant):
    """Table 3 for one variant."""
    means = results.loc[variant].groupby("size").mean()
    parts = {
        "training": means.filter(like="training ").iloc[:, :3].set_axis(CANDIDATES, axis=1),
        "held out": means.filter(like="held-out ").set_axis([*CANDIDATES, "average"], axis=1),
        "new rows": means[PAPER.columns],
    }
    return pd.concat(parts, axis=1).rename_axis(None).round(1).to_string()


def draw_savings(results, variants):
    _, ax = plt.subplots(figsize=(7.5, 4), layout="constrained")
    ax.plot(SIZES, [paper_saving(size) for size in SIZES], "s--", color="black", label="the paper")
    for variant, colour in zip(variants, ("#009E73", "#0072B2", "#D55E00"), strict=True):
        saved = [savings(results.loc[variant, size]) for size in SIZES]
        means, margins = [one.mean() for one in saved], [1.96 * one.sem() for one in saved]
        ax.errorbar(SIZES, means, margins, marker="o", capsize=3, color=colour, label=variant)
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.set(xscale="log", xlabel="Training rows", ylabel="Saving on new rows, %")
    ax.set_xticks(SIZES, SIZES)
    ax.minorticks_off()
    ax.set_title("The average against the best candidate")
    ax.legend()
    plt.show()


def pair_table(results):
    """The overfitting variant without its network."""
    table = {}
    for size in SIZES:
        rows = results.loc["overfitting", size]
        means = rows[["line", "svm", "line and svm"]].mean().round(1)
        saved = findings.clearly_positive(savings(rows, "line and svm", ["line", "svm"]), 1)
        table[size] = {**means, "saving, %": saved.figure}
    return pd.DataFrame(table).T.rename(columns={"line and svm": "their average"}).to_string()


def shrinkage_table(results, variants):
    """What shrink="auto" saves on the paper's weights, by size and variant."""

    def saving(variant, size):
        saved = savings(results.loc[variant, size], "shrunk", ["average"])
        return findings.clearly_positive(saved, 1).figure

    table = {variant: {size: saving(variant, size) for size in SIZES} for variant in variants}
    return f"Saving, %\n{pd.DataFrame(table).rename_axis(columns='rows')}"


def findings_table(results, variants):
    smallest, largest = min(SIZES), max(SIZES)

    def optimum(variant):
        cost = results.loc[variant].optimum.mean()
        if variant != "printed":
            return Result(None, f"{cost:.2f}, by design")
        return Result(findings.agrees(cost, PAPER.optimum.mean()), f"{cost:.2f}")

    def doubles(name):
        def test(variant):
            means = results.loc[variant, smallest].mean()
            ratio = means[name] / means[f"training {name}"]
            return Result(ratio > 2, f"× {ratio:.2f}")

        paper = PAPER.loc[smallest, name] / PAPER_TRAINING[name]
        return f"× {paper:.2f}", test

    def saves(size):
        def test(variant):
            return findings.clearly_positive(savings(results.loc[variant, size]), 1)

        claim = f"The average beats all three at {size} rows: saving, %"
        return claim, f"{paper_saving(size):+.1f}", test

    def excess(costs):
        """How far the average's cost is above the optimum's, at the first and the last size."""
        return (costs.average / costs.optimum - 1)[[smallest, largest]]

    def converges(variant):
        means = results.loc[variant].groupby("size").mean()
        falls = (means.average / means.optimum).is_monotonic_decreasing
        return Result(falls, "{:+.0%} to {:+.0%}".format(*excess(means)))

    claims = [
        ("The optimal policy's cost", f"{PAPER.optimum.mean():.2f}", optimum),
        (f"At {smallest} rows, the SVM's cost doubles on new rows", *doubles("svm")),
        ("So does the network's", *doubles("network")),
        *(saves(size) for size in SIZES),
        (
            "The average's excess over the optimum falls",
            "{:+.0%} to {:+.0%}".format(*excess(PAPER)),
            converges,
        ),
    ]
    return findings.table(claims, {f"ours, {one}": one for one in variants})
