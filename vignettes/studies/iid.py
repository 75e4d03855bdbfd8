"""The loop, figures and findings of the i.i.d. study."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import paastats as ps
from studies import findings
from studies.findings import Result
from studies.simulation import QUICK, simulate

REPETITIONS = 2 if QUICK else 1000
SIZES = [20, 120, 200] if QUICK else [20, 40, 60, 80, 120, 160, 200]
ESTIMATORS = ["likelihood", "moments"]
PAIRS = [("Q1", "Q2"), ("Q1", "Q3"), ("Q4", "Q5")]
ALL_PAIRS = list(combinations(["Q1", "Q2", "Q3", "Q4", "Q5"], 2))
ROLES = ["first", "second", "average"]
OPTIMAL_ORDER = stats.norm.ppf(0.75, 60, 10)
# Figure 6 has every pair at this size, and splits the repetitions into this many groups.
FIGURE_6_SIZE, FIGURE_6_GROUPS = 120, 20
# A large-sample order nearer to the optimum than this counts as unbiased.
NO_BIAS = 0.1
BLUE, ORANGE = "#0072B2", "#D55E00"


def run(fit_pair):
    """A row for each repetition, estimator, size and pair, from the vignette's `fit_pair`."""

    def repetition(number):
        path = np.random.default_rng([1, number]).normal(60, 10, max(SIZES) + 10)
        for estimator in ESTIMATORS:
            for size in SIZES:
                for pair in ALL_PAIRS if size == FIGURE_6_SIZE else PAIRS:
                    fit = fit_pair(path[:size], pair, estimator)
                    row = describe(fit, path[:size], path[size : size + 10])
                    yield {"estimator": estimator, "size": size, "pair": "+".join(pair), **row}

    return simulate("iid", repetition, REPETITIONS)


def describe(fit, demands, next_demands):
    """The orders of a fitted pair, and their mean costs on the demands that followed."""
    orders, weights = fit.predict_candidates().to_numpy()[0], fit.weights.to_numpy()
    row = {"weight": weights[0], "distance": fit.distances.iloc[0, 1]}
    shrunk = ps.average(fit.cv_orders, demands, cu=3, co=1, shrink="auto")
    row["shrunk"] = orders @ shrunk.weights.to_numpy()
    for role, order in zip(ROLES, [*orders, orders @ weights], strict=True):
        shortage = next_demands - order
        row[role] = order
        row[f"{role} realised"] = np.maximum(3 * shortage, -shortage).mean()
    return row


def expected_cost(orders):
    return ps.theory.expected_cost(orders, 0, demand_mean=60, demand_variance=100, cu=3, co=1)


def select(results, estimator, pair):
    """One pair's rows, with its candidates' names and the average's gain over each."""
    first, second = pair.split("+")
    rows = results[(results.estimator == estimator) & (results.pair == pair)]
    rows = rows.rename(columns={"first": first, "second": second}).set_index("size")
    for name in (first, second):
        rows[f"gain over {name}"] = expected_cost(rows[name]) - expected_cost(rows.average)
    return rows


def draw_line(ax, values, **style):
    """The mean at each size, with its 95% interval."""
    by_size = values.groupby("size")
    mean, margin = by_size.mean(), 1.96 * by_size.sem()
    (line,) = ax.plot(mean, marker="o", markersize=3, **style)
    ax.fill_between(
        mean.index, mean - margin, mean + margin, color=line.get_color(), alpha=0.15, linewidth=0
    )


def draw_pair(results, pair, title, shown, rival, third):
    """Mean orders, the gain over `rival`, and either its "weight" or the orders' "variance"."""
    figure, axes = plt.subplots(
        2, 3, figsize=(11, 6), sharex=True, sharey="col", layout="constrained"
    )
    colours = dict(zip(pair.split("+"), (BLUE, ORANGE), strict=True))
    for estimator, (orders, gains, last) in zip(ESTIMATORS, axes, strict=True):
        rows = select(results, estimator, pair)
        for name in shown:
            draw_line(orders, rows[name], color=colours[name], linestyle="--", label=name)
        draw_line(orders, rows.average, color="black", label="average")
        orders.axhline(OPTIMAL_ORDER, color="grey", linewidth=0.8, label="optimal order")
        orders.set(title=f"Mean order, by {estimator}")
        draw_line(gains, rows[f"gain over {rival}"], color="black")
        gains.axhline(0, color="grey", linewidth=0.8)
        gains.set(title=f"Gain over {rival}, by {estimator}")
        if third == "weight":
            draw_line(last, rows.weight, color="black")
            last.set(title=f"Mean weight of {rival}, by {estimator}")
        else:
            last.plot(variance_ratio(rows), color="black", marker="o", markersize=3)
            last.set(title=f"Variance, average ÷ Q5, by {estimator}")
        last.axhline(1, color="grey", linewidth=0.8)
    axes[0, 0].legend(fontsize="small")
    figure.supxlabel("Training rows", fontsize="medium")
    figure.suptitle(title)
    plt.show()


def variance_ratio(rows):
    variances = rows.groupby("size")[["average", "Q5"]].var()
    return variances.average / variances.Q5


def gain_table(results, pair, over):
    """The mean gain over one candidate and its standard error, by size and estimator."""
    columns = {}
    for estimator in ESTIMATORS:
        gains = select(results, estimator, pair)[f"gain over {over}"].groupby("size")
        columns[estimator] = gains.apply(lambda one: findings.clearly_positive(one).figure)
    table = pd.DataFrame(columns).rename_axis(index=None, columns="rows")
    return f"The average's gain over {over}, ± its standard error\n{table}"


def shrinkage_table(results):
    """What shrink="auto" saves on the paper's weights, by size, pair and estimator."""
    costs = results.assign(paper=expected_cost(results.average), auto=expected_cost(results.shrunk))
    means = costs.groupby(["estimator", "pair", "size"])[["paper", "auto"]].mean()
    saved = (100 * (1 - means.auto / means.paper)).unstack("size").rename_axis(columns="rows")
    in_figures = saved.notna().all(axis=1)
    others = saved[FIGURE_6_SIZE][~in_figures]
    return (
        f"Saving, %\n{saved[in_figures].round(2)}\n"
        f"Figure 6's other pairs: {others.min():+.2f} to {others.max():+.2f}"
    )


def improvements(results, estimator):
    """Figure 6's points: the distance and the improvement of each pair in each group."""
    rows = results[(results.estimator == estimator) & (results["size"] == FIGURE_6_SIZE)]
    means = rows.groupby(["pair", rows.repetition % FIGURE_6_GROUPS]).mean(numeric_only=True)
    saved = [1 - means["average realised"] / means[f"{role} realised"] for role in ROLES[:2]]
    with_q3 = means.index.get_level_values("pair").str.contains("Q3")
    return means.assign(improvement=100 * (saved[0] + saved[1]) / 2, with_q3=with_q3)


def regression(points):
    return stats.linregress(points.distance, points.improvement)


def draw_distances(results):
    figure, axes = plt.subplots(2, 2, figsize=(10, 6), sharex="col", layout="constrained")
    for estimator, row in zip(ESTIMATORS, axes, strict=True):
        points = improvements(results, estimator)
        subsets = {"All pairs": points, "Pairs without Q3": points[~points.with_q3]}
        for ax, (name, subset) in zip(row, subsets.items(), strict=True):
            line, ends = regression(subset), subset.distance.agg(["min", "max"])
            colours = np.where(subset.with_q3, ORANGE, BLUE)
            ax.scatter(subset.distance, subset.improvement, s=10, color=colours)
            ax.plot(ends, line.intercept + line.slope * ends, color="black", linewidth=1)
            ax.set(title=f"{name}, by {estimator}: R² = {line.rvalue**2:.2f}")
    figure.supxlabel("Distance between the candidates", fontsize="medium")
    figure.supylabel("Improvement, %", fontsize="medium")
    figure.suptitle("Figure 6: improvement against distance")
    plt.show()


def findings_table(results, limits, free_t_order):
    """`limits` has the large-sample orders, a row for each candidate and a column an estimator."""
    largest = max(SIZES)

    def biases(orders, expected_signs):
        bias = np.asarray(orders) - OPTIMAL_ORDER
        bias[abs(bias) < NO_BIAS] = 0
        figure = ", ".join(f"{one:+.1f}" if one else "0" for one in bias)
        return Result(list(np.sign(bias)) == expected_signs, figure)

    def other_biases(estimator):
        return biases(limits[estimator].drop("Q2"), [-1, 1, 1, 0])

    def student_bias(estimator):
        fixed = biases([limits[estimator].Q2], [-1])
        if estimator == "moments":
            return fixed
        free = biases([free_t_order], [-1])
        return [fixed, Result(free.holds, f"{free.figure} if df is free")]

    def point_a(estimator):
        weights = select(results, estimator, "Q1+Q2").weight.groupby("size").mean()
        above = weights.index[weights > 1]
        if above.empty:
            return Result(False, f"at most {weights.max():.2f}")
        return Result(weights[largest] > 1, f"by {above[0]} rows")

    def gain(pair, name):
        def test(estimator):
            rows = select(results, estimator, pair).loc[largest]
            return findings.clearly_positive(rows[f"gain over {name}"])

        return test

    def nearer(pair):
        def test(estimator):
            errors = (
                select(results, estimator, pair).loc[largest, ["average", "Q1"]] - OPTIMAL_ORDER
            )
            bias = errors.mean()
            # With each error signed as its policy's bias is, their means are the absolute biases.
            sizes = errors * np.sign(bias)
            holds = findings.clearly_positive(sizes.Q1 - sizes.average).holds
            return Result(holds, f"{bias.average:+.2f} against {bias.Q1:+.2f}")

        return test

    def converges(pair):
        def test(estimator):
            bias = select(results, estimator, pair).average.groupby("size").mean() - OPTIMAL_ORDER
            figure = f"{bias[min(SIZES)]:+.2f} to {bias[largest]:+.2f}"
            return Result(abs(bias[largest]) < NO_BIAS, figure)

        return test

    def beats_q5(estimator):
        # The paper names no size here, so each repetition's gain is averaged over the sizes.
        rows = select(results, estimator, "Q4+Q5")
        return findings.clearly_positive(rows.groupby("repetition")["gain over Q5"].mean())

    def steadier(estimator):
        rows = select(results, estimator, "Q4+Q5")
        orders = rows[["average", "Q5"]]
        squares = (orders - orders.groupby("size").transform("mean")) ** 2
        saved = 100 * (squares.Q5 - squares.average) / squares.Q5.groupby("size").transform("mean")
        return findings.clearly_positive(saved.groupby(rows.repetition.to_numpy()).mean(), 1)

    def line_of(estimator, with_q3):
        points = improvements(results, estimator)
        return regression(points if with_q3 else points[~points.with_q3])

    def slope(estimator):
        line = line_of(estimator, with_q3=True)
        return Result(line.slope > 0 and line.pvalue < 1e-60, f"p = {line.pvalue:.0e}")

    def r_squared(estimator):
        every, without = (line_of(estimator, with_q3).rvalue ** 2 for with_q3 in (True, False))
        return [
            Result(findings.agrees(every, 0.74), f"{every:.2f}"),
            Result(None, f"{without:.2f} without Q3"),
        ]

    claims = [
        ("Table 1: the biases of Q1, Q3, Q4 and Q5", "−, +, +, 0", other_biases),
        ("Table 1: the bias of Q2", "−", student_bias),
        ("Figure 3: Q1's weight passes 1", "at Point A", point_a),
        ("Figure 3: the average then beats Q1", "gain > 0", gain("Q1+Q2", "Q1")),
        ("Figure 3: it has less bias than Q1", "less", nearer("Q1+Q2")),
        ("Figure 3: its bias, from 20 to 200 rows", "tends to 0", converges("Q1+Q2")),
        ("Figure 4: the average beats Q1", "gain > 0", gain("Q1+Q3", "Q1")),
        ("Figure 4: it has less bias than Q1", "less", nearer("Q1+Q3")),
        ("Figure 4: its bias, from 20 to 200 rows", "tends to 0", converges("Q1+Q3")),
        ("Figure 5: the average beats Q5", "gain > 0", beats_q5),
        ("Figure 5: it has less variance than Q5, %", "> 0", steadier),
        ("Figure 6: improvement grows with distance", "p < 1e-60", slope),
        ("Figure 6: R²", "0.74", r_squared),
    ]
    return findings.table(claims, {f"ours, by {one}": one for one in ESTIMATORS})
