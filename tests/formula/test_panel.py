"""Panels, horizons and cover, against loops over single series and single rows."""

import math
import pickle
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from paastats import PaaWarning
from paastats._formula import FormulaError
from paastats._formula.design.encoder import Encoder
from paastats._storage.budget import Budget
from paastats._storage.values import Reader, Writer

quiet = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
few = settings(max_examples=3)
START = pd.Timestamp("2024-01-01")


def panel(seed=0, days=60, gaps=0.0):
    """Three series that begin on different days, shuffled."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame([(s, t) for s in range(3) for t in range(3 * s, days)], columns=["s", "t"])
    data["date"] = START + pd.to_timedelta(data.t, unit="D")
    data["y"] = rng.poisson(10 * (1 + data.s)) + 1.0
    data["x"] = rng.random(len(data))
    data["g"] = rng.choice(list("abc"), len(data))
    data["shop"] = data.s.map({0: "north", 1: "south", 2: "west"})
    return data[rng.random(len(data)) >= gaps].sample(frac=1, random_state=seed)


def encoder_of(formulas, data, time="date", **options):
    formulas = [formulas] if isinstance(formulas, str) else formulas
    return make_encoder(formulas, data, time=time, series=data.s, **options)


def assert_same(one, other):
    assert (one.dropped, one.cover) == (other.dropped, other.cover)
    assert one.index.equals(other.index)
    for name in ("position", "period", "demand", "series", "horizon", "time"):
        assert_array_equal(getattr(one, name), getattr(other, name), name)
    for text, design in one.designs.items():
        for field in fields(design):
            assert_array_equal(
                getattr(design, field.name), getattr(other.designs[text], field.name)
            )
    if one.cover > 1:
        assert_same(one.single, other.single)


def lag(y, t, h, k):
    return y.get(t - k * math.ceil(h / k), np.nan)


def rolling(y, t, h, k, statistic=np.mean, fewest=1):
    values = [y[u] for u in range(t - h - k + 1, t - h + 1) if u in y]
    return statistic(values) if len(values) >= fewest and t - h - k + 1 >= min(y) else np.nan


def ewm(y, t, h, halflife, season=1):
    known = [u for u in y if u <= t - h and (t - u) % season == 0]
    weights = [0.5 ** ((t - u) / season / halflife) for u in known]
    return np.average([y[u] for u in known], weights=weights) if known else np.nan


def series_of(function, y, *arguments):
    values = {u: function(y, u, 1, *arguments) for u in y}
    return {u: value for u, value in values.items() if not np.isnan(value)}


BY_HAND = {
    "lag(y, 1)": lambda y, x, t, h: lag(y, t, h, 1),
    "lag(y, 7)": lambda y, x, t, h: lag(y, t, h, 7),
    "lag(x, 2)": lambda y, x, t, h: lag(x, t, 1, 2),
    "rolling(x, 3)": lambda y, x, t, h: rolling(x, t, 1, 3),
    "rolling(y, 5)": lambda y, x, t, h: rolling(y, t, h, 5),
    "rolling(y, 4, 'median')": lambda y, x, t, h: rolling(y, t, h, 4, np.median),
    "rolling(y, 4, 'range')": lambda y, x, t, h: rolling(y, t, h, 4, np.ptp),
    "rolling(y, 4, 'sd')": lambda y, x, t, h: rolling(y, t, h, 4, lambda v: np.std(v, ddof=1), 2),
    "ewm(y, 3)": lambda y, x, t, h: ewm(y, t, h, 3),
    "ewm(y, 2, 7)": lambda y, x, t, h: ewm(y, t, h, 2, 7),
    # The inner look-back has gone part of the way already.
    "lag(rolling(y, 3), 1)": lambda y, x, t, h: lag(series_of(rolling, y, 3), t, max(h - 1, 1), 1),
    "ewm(lag(y, 3), 2)": lambda y, x, t, h: ewm(series_of(lag, y, 3), t, max(h - 3, 1), 2),
}
EVERYTHING = (
    f"y ~ {' + '.join(BY_HAND)} + g:x + lag(g, 1) + poly(lag(y, 2), 2) + offset(rolling(y, 2))"
    " + lag(y - lag(y, 2), 3) + rolling(lag(ewm(y, 2), 2) * x, 3) + C(lag(y, 1) > 15)"
)


def by_hand(term, data, series, day, horizon):
    own = data[data.s == series]
    y, x = (dict(zip(own.t, own[name], strict=True)) for name in "yx")
    return BY_HAND[term](y, x, day, horizon)


@quiet
@pytest.mark.parametrize("term", BY_HAND)
def test_look_backs_equal_a_loop_over_rows(term):
    data, formula, horizons = panel(days=36, gaps=0.1), f"y ~ {term}", (1, 2, 4, 9)
    early, late = data[data.t < 30], data[data.t >= 30]
    encoder = encoder_of(formula, early, horizons=horizons)
    training = encoder.training
    rows = early.iloc[training.position]
    expected = [
        by_hand(term, data, *row) for row in zip(rows.s, rows.t, training.horizon, strict=True)
    ]
    assert_allclose(training.designs[formula].x[:, 1], expected, atol=1e-12)
    assert set(training.horizon) == set(horizons)

    horizon = np.resize(horizons, len(late))
    new = encoder.encode(late, series=late.s, horizon=horizon)
    orders = np.full(len(late), np.nan)
    orders[new.position] = new.designs[formula].x[:, 1]
    if "lag(rolling" in term or "ewm(lag" in term:  # periods without a row get one in new data
        whole = late.groupby("s").t.transform("size").to_numpy() == 6
        late, horizon, orders = late[whole], horizon[whole], orders[whole]
    expected = [by_hand(term, data, *row) for row in zip(late.s, late.t, horizon, strict=True)]
    assert_allclose(orders, expected, atol=1e-12)


@quiet
@pytest.mark.parametrize("time", ["date", None])
@few
@given(seed=st.integers(0, 99), horizon=st.integers(1, 9), cover=st.integers(1, 3))
def test_a_panel_gives_each_series_its_own_design(time, seed, horizon, cover):
    data = panel(seed, gaps=0.05 * (cover == 1)).sort_values("t", kind="stable")
    formula = f"y ~ {' + '.join(BY_HAND)} + x"
    early, late = data[data.t < 50], data[data.t >= 50]
    options = {"time": time, "horizons": (horizon,), "cover": cover}
    whole = encoder_of(formula, early, **options)
    new = whole.encode(late, series=late.s)
    for code in range(3):
        alone = make_encoder([formula], early[early.s == code], **options)
        pairs = [(whole.training, alone.training), (new, alone.encode(late[late.s == code]))]
        for together, own in pairs:
            rows = together.series == code
            assert_array_equal(together.designs[formula].x[rows], own.designs[formula].x)
            assert_array_equal(together.demand[rows], own.demand)
        assert whole.only(code).training.dropped == alone.training.dropped
        assert_array_equal(whole.only(code).training.position, alone.training.position)


@quiet
@settings(max_examples=3)
@example(seed=0, day=75, cover=3, closed=True)
@given(
    seed=st.integers(0, 99), day=st.integers(70, 80), cover=st.integers(1, 3), closed=st.booleans()
)
def test_no_value_depends_on_demand_that_was_unknown(seed, day, cover, closed):
    data = panel(seed, days=98)
    data = data[data.t % 7 != 6] if closed else data
    changed = data.assign(y=data.y + 1000 * (data.t > day))
    horizon = np.random.default_rng(seed).integers(1, 12, len(data))
    formula = EVERYTHING.replace("poly(lag(y, 2), 2)", "x")
    encoder = encoder_of(formula, data[data.t < 70], cover=cover)
    pairs = [
        [encoder.encode(rows, series=rows.s, horizon=horizon) for rows in (data, changed)],
        [
            encoder_of(formula, rows, horizons=(1, 3, 8), cover=cover).training
            for rows in (data, changed)
        ],
    ]
    for one, other in pairs:
        placed = encoder.calendar.shift(one.period, -one.horizon)
        early = placed <= day
        first, second = one.designs[formula], other.designs[formula]
        assert_array_equal(first.x[early], second.x[early])
        assert_array_equal(first.offset[early], second.offset[early])
        assert (first.offset[~early] != second.offset[~early]).all()
        assert 0 < early.sum() < len(early)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("horizon", "cover"), [(2, 1), (9, 1), (5, 3)])
def test_an_order_ahead_needs_no_rows_in_between(horizon, cover):
    formula = "y ~ shop + date.dt.day + " + " + ".join(one for one in BY_HAND if "(x" not in one)
    data = panel()
    encoder = encoder_of(formula, data[data.t <= 40], horizons=(horizon,), cover=cover)
    day = data[data.t == 40 + horizon]
    new = encoder.encode(day[["date", "shop"]], series=day.s)
    later = encoder_of(formula, data, horizons=(horizon,), cover=cover).training
    assert_allclose(new.designs[formula].x, later.designs[formula].x[later.period == 40 + horizon])
    assert len(new.period) == 3
    if cover > 1:
        assert new.single.horizon.tolist() == [horizon, horizon + 1, horizon + 2] * 3


def test_cover_sums_each_period_at_its_own_horizon():
    data = panel(days=30).assign(cost=lambda rows: rows.t + 1.0)
    formula = "y ~ x + lag(y, 7) + log(rolling(y, 5)) + offset(ewm(y, 3))"
    training = encoder_of(formula, data, horizons=(2, 6), cover=3, columns=["cost"]).training
    design, indexed = training.designs[formula], data.set_index(["s", "t"])
    for row, (s, t, h) in enumerate(
        zip(training.series, training.period, training.horizon, strict=True)
    ):
        lags, means, levels = (
            [by_hand(term, data, s, t + j, h + j) for j in range(3)]
            for term in ("lag(y, 7)", "rolling(y, 5)", "ewm(y, 3)")
        )
        window = indexed.loc[[(s, t + j) for j in range(3)]]
        assert_allclose(design.x[row], [1, window.x.sum(), sum(lags), np.log(means).sum()])
        assert_allclose([design.offset[row], training.demand[row]], [sum(levels), window.y.sum()])
    assert_array_equal(training.columns["cost"], training.period + 1)
    assert training.dropped["at the end, whose cover passes the last period"] == 6
    assert (design.logs.tolist(), design.x.flags.writeable) == ([0, 0, 0, 3], False)
    assert_same(training.single, encoder_of(formula, data, horizons=(2, 6)).training)


def test_cover_explains_what_is_missing():
    data = panel()
    early, late = data[data.t < 50], data[data.t >= 50]
    with pytest.warns(PaaWarning, match=r"1 row left out.*2024-01-20.*gaps='zero'"):
        encoder_of("y ~ x", early[(early.t != 20) | (early.s != 1)], cover=2)
    with pytest.raises(FormulaError, match="offsets are summed"):
        encoder_of("log(y) ~ offset(x)", early, cover=2)
    encoder = encoder_of("y ~ x + shop", early, cover=3)
    with pytest.warns(PaaWarning, match="6 of 30 rows without an order.*pass the end"):
        assert encoder.encode(late, series=late.s).period.max() == 57
    holed, short = late[late.t != 53], late[late.t < 52]
    with pytest.warns(PaaWarning, match="a period to cover has no row"):
        assert set(encoder.encode(holed, series=holed.s).period) == {50, 54, 55, 56, 57}
    with pytest.raises(ValueError, match=r"needs 'x' for every period.*no row for 2024-02-22"):
        encoder.encode(short, series=short.s)


@pytest.mark.filterwarnings("error")
def test_totals_of_new_data_are_judged_where_they_are_whole():
    data = panel()
    late = data[data.t >= 50]
    new = encoder_of("y ~ 1", data[data.t < 50], cover=4).encode(
        late, series=late.s, need_demand=True
    )
    totals = late.sort_values(["s", "t"]).groupby("s").y.rolling(4).sum().dropna()
    assert_array_equal(new.demand, totals)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x", {"horizons": (60,)}),
        ("y ~ x", {"cover": 10**9}),
        ("y ~ rolling(y, 20)", {"horizons": (1, 45)}),
        ("y ~ lag(y, 30)", {"horizons": (31,)}),
    ],
)
def test_a_horizon_beyond_the_history_is_refused(formula, options):
    with pytest.raises(FormulaError, match="longer than the history allows"):
        encoder_of(formula, panel(), **options)


def test_horizons_are_spread_evenly_over_weekdays_and_stay_as_rows_are_added():
    data = panel(days=1400)
    training = encoder_of("y ~ 1", data, horizons=range(1, 8)).training
    counts = pd.crosstab(training.period % 7, training.horizon).to_numpy()
    assert np.abs(counts - counts.mean()).max() < 4 * counts.mean() ** 0.5
    part = encoder_of("y ~ 1", data[data.t.between(100, 199)], horizons=range(1, 8)).training
    assert_array_equal(part.horizon, training.horizon[np.isin(training.period, range(100, 200))])


@pytest.mark.filterwarnings("error")
def test_each_row_gets_the_shortest_horizon_that_its_series_allows():
    data = panel()
    encoder = encoder_of("y ~ rolling(y, 3)", data[data.t < 50 - data.s], horizons=(1, 2, 4))
    series, times = encoder.future(5)
    assert (times - START).days.tolist() == [*range(50, 55), *range(49, 54), *range(48, 53)]
    new = pd.DataFrame({"date": times, "y": np.where(np.arange(15) == 5, 7, np.nan)})
    horizon = encoder.shortest_horizons(new, series, (4, 1, 2))
    assert horizon.tolist() == [1, 2, 4, 4, 4, 1, 1, 2, 4, 4, 1, 2, 4, 4, 4]
    with pytest.warns(PaaWarning, match="In 2 rows.*further ahead.*horizon="):
        encoder.encode(new, series=series, horizon=horizon)
    horizon[[4, 14]] = 0
    lent = encoder.encode(new, series=series, horizon=horizon)
    assert (len(lent.period), lent.dropped) == (13, {})


def test_staleness_inside_a_lag_is_noticed_only_where_it_is_read():
    data = panel()
    late = data[data.t.between(50, 54)].drop(columns="y")
    with pytest.warns(PaaWarning, match=r"In 3 rows, lag\(rolling"):
        encoder_of("y ~ lag(rolling(y, 3), 3)", data[data.t < 50]).encode(late, series=late.s)


@quiet
@pytest.mark.parametrize(("time", "cover"), [("date", 1), (None, 2)])
def test_added_history_equals_passing_it_with_the_new_rows(time, cover):
    data = panel().sort_values("t", kind="stable")
    data.loc[data.t == 46, "g"] = "new"
    early = data[(data.t < 45) & (data.s < 2)]
    first, second, last = (data[data.t.between(*days)] for days in [(45, 47), (48, 55), (56, 59)])
    encoder = encoder_of(EVERYTHING, early, time=time, cover=cover)
    longer = encoder.with_later_rows(first, first.s).with_later_rows(second, second.s)
    assert longer.training is encoder.training
    assert encoder.later is None

    added = pd.concat([first, second])
    assert_same(longer.later, encoder.encode(added, series=added.s).as_known())
    both = pd.concat([added, last])
    expected = encoder.encode(both, series=both.s, horizon=1 * (both.t >= 56))
    new = longer.encode(last, series=last.s)
    assert set(new.series) == {0, 1, 2}
    assert_array_equal(new.designs[EVERYTHING].x, expected.designs[EVERYTHING].x)
    assert longer.future(1)[0].tolist() == [0, 1, 2]
    frame, series = longer.extended(last, last.s)
    assert_array_equal(frame.y, pd.concat([early, both]).y)
    assert_array_equal(series, pd.concat([early, both]).s)


def test_history_replaces_only_rows_that_await_their_demand():
    data = panel()
    early, day = data[data.t <= 50], data[data.t == 50]
    awaiting = early.assign(y=early.y.mask((early.t == 50) & (early.s == 1)))
    encoder, one = encoder_of("y ~ lag(y, 1)", awaiting), day[day.s == 1]
    assert (encoder.future(1)[1] - START).days.tolist() == [51, 50, 51]
    longer = encoder.with_later_rows(one, one.s)
    assert (longer.future(1)[1] - START).days.tolist() == [51, 51, 51]
    assert len(longer.extended(one[:0], one.s[:0])[0]) == len(early)
    for known, rows in [(encoder, day), (longer, one)]:
        with pytest.raises(ValueError, match="already has the demand of 2024-02-20"):
            known.with_later_rows(rows.assign(y=999), rows.s)


def through_a_file(encoder):
    state, write = encoder.state(), Writer()
    kept_elsewhere = ("data", "later", "dialect", "baseline", "structure", "stockout_filter")
    others = {name: state.pop(name) for name in kept_elsewhere}
    written = write(state)
    assert not write.objects  # nothing needs a pickle
    read = Reader(b"".join(write.arrays.pieces()), Budget(1e8), trusted=False)
    return Encoder.restore(read(written) | others, {})


@quiet
@pytest.mark.parametrize(("time", "cover"), [("date", 2), (None, 1)])
def test_restoring_and_slicing_decide_nothing_again(time, cover):
    data = panel().sort_values("t", kind="stable")
    data = data[(data.s < 2) | (data.t > 41)]  # the last series has no usable training row
    early, more, last = (data[data.t.between(*days)] for days in [(0, 44), (45, 54), (55, 59)])
    curves = "~ C(shop, Sum) + ns(x, 3) + bs(x, 4) + scale(x) + te(cr(x, 3), cc(t, 3)) + C(t % 2)"
    formulas = [EVERYTHING, curves]
    encoder = encoder_of(formulas, early, time=time, horizons=(1, 2, 5), cover=cover, lenient=True)
    encoder = encoder.with_later_rows(more, more.s)
    new = encoder.encode(last, series=last.s)
    for again in (through_a_file(encoder), pickle.loads(pickle.dumps(encoder))):
        assert_same(new, again.encode(last, series=last.s))
        assert_same(encoder.training, again.training)
        assert_same(encoder.later, again.later)
    for code in range(3):
        one = encoder.only(code)
        again = through_a_file(one)  # evaluates the series' own rows, where `only` slices
        assert len(one.training.period) == (encoder.training.series == code).sum()
        for ours, theirs in [
            (one.training, again.training),
            (one.later, again.later),
            (one.encode(last[last.s == code]), again.encode(last[last.s == code])),
        ]:
            assert (ours.dropped, ours.position.tolist()) == (theirs.dropped, [*theirs.position])
            assert_array_equal(ours.horizon, theirs.horizon)
            for text in formulas:
                assert_allclose(ours.designs[text].x, theirs.designs[text].x, atol=1e-12)
        for text in formulas:
            expected = new.designs[text].x[new.series == code]
            assert_allclose(ours.designs[text].x, expected, atol=1e-12)


@pytest.mark.parametrize("cover", [1, 2])
def test_other_horizons_equal_a_fresh_encoder(cover):
    data, formulas = panel(), ["y ~ g + x", "y ~ lag(y, 7) + ewm(y, 2)"]
    for texts in (formulas, formulas[:1]):
        encoder = encoder_of(texts, data, cover=cover)
        for horizons in [(2, 3), (9,)]:
            fresh = encoder_of(texts, data, horizons=horizons, cover=cover)
            assert_same(encoder.at(horizons).training, fresh.training)
        assert encoder.at((3,)).training.designs[texts[0]] is encoder.training.designs[texts[0]]
        with pytest.raises(FormulaError, match="horizon=99 "):
            encoder.at((99,))


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
@pytest.mark.parametrize("right", ["shop + g + x", "shop * g * x", "0 + C(shop, Sum):x + g"])
def test_a_new_level_takes_the_average_coding(engine, right):
    data, formula = panel(), f"y ~ {right}"
    encoder = make_encoder([formula], data, engine=engine, lenient=True)
    new = pd.DataFrame({"shop": ["east", "east", "west"], "g": ["b", "z", "a"], "x": [2, 3, 4]})
    with pytest.warns(PaaWarning, match="'east', not seen in training.*average"):
        x = encoder.encode(new).designs[formula].x
    shops, kinds = data.shop.value_counts(normalize=True), data.g.value_counts(normalize=True)
    choices = [(shops, {"b": 1}), (shops, kinds), ({"west": 1}, {"a": 1})]
    for row, (first, second) in enumerate(choices):
        pairs = [(a, b, p * q) for a, p in first.items() for b, q in second.items()]
        known = pd.DataFrame(pairs, columns=["shop", "g", "share"]).assign(x=new.x[row])
        assert_allclose(x[row], known.share @ encoder.encode(known).designs[formula].x, atol=1e-12)


def test_rows_without_a_series_are_left_out_and_repeats_are_refused():
    data = panel()
    encoder = make_encoder(["y ~ 1"], data, time="date", series=data.s.mask(data.t == 59, -1))
    assert encoder.training.dropped == {"with missing values": 3}
    with pytest.raises(ValueError, match="more than once"):
        make_encoder(["y ~ 1"], data, time="date", series=data.s // 2)
