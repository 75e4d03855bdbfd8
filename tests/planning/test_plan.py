"""`stock`, `plan` and `simulate`, as a user calls them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import paastats as ps

BY = ["store", "item"]
DATES = pd.date_range("2025-01-06", periods=132)
TODAY = DATES[120]
COSTS = {"holding": 1, "shortage": 9}
ITEMS = pd.DataFrame({"item": ["a", "b"], "lead": [1, 2], "margin": [9.0, 4.0], "case": [6, 1]})
TERMS = {"lead_time": "lead", "holding": 1, "shortage": "margin", "pack": "case"}
pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")


def fitted(rows, formula="demand ~ promo + rolling(demand, 14)", horizon=range(1, 5), **options):
    options = {"time": "date", "by": BY, "service_level": [0.05, 0.5, 0.95]} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PaaWarning)
        return ps.paa([(formula, "eto_normal")], rows, horizon=horizon, **options)


@pytest.fixture(scope="module")
def world():
    random, frames = np.random.default_rng(0), []
    for store, item, mean in [(1, "a", 20), (1, "b", 5), (2, "a", 30), (2, "b", 8)]:
        promo = random.random(len(DATES)) < 0.2
        columns = {"promo": promo, "demand": random.poisson(mean * (1 + promo)), "ordered": mean}
        frames.append(pd.DataFrame({"date": DATES, "store": store, "item": item, **columns}))
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="module")
def past(world):
    return world[world.date < TODAY]


@pytest.fixture(scope="module")
def later(world):
    return world[world.date >= TODAY]


@pytest.fixture(scope="module")
def chain(past):
    return fitted(past)


@pytest.fixture(scope="module")
def shelves(world):
    return world[BY].drop_duplicates().assign(quantity=[25, 9, 30, 12]).reset_index(drop=True)


@pytest.fixture(scope="module")
def sheet(chain, shelves, later):
    return chain.plan(ps.stock(ITEMS, **TERMS), on_hand=shelves, future=later)


def one_series(rows):
    return rows[(rows.store == 1) & (rows["item"] == "a")].drop(columns=BY)


def test_the_sheet(sheet, chain, later):
    expected = ["expected_demand", "expected_stock", "expected_service"]
    assert list(sheet) == [*BY, "arrives", "order", *expected, "problem"]
    assert list(sheet.arrives) == [DATES[121], DATES[122]] * 2
    assert (sheet.order % [6, 1, 6, 1] == 0).all()
    coming = later[later.date < DATES[124]].drop(columns="demand")
    means = coming.assign(mean=chain.distribution(coming).mean())
    means = sheet.merge(means, left_on=[*BY, "arrives"], right_on=[*BY, "date"])["mean"]
    assert list(sheet.expected_demand) == pytest.approx(list(means), rel=0.01)


def test_without_carry_over_the_order_is_the_quantile_less_the_stock(chain, shelves, later):
    today = later[later.date == TODAY].drop(columns="demand")
    target = chain.distribution(today).ppf(0.9).to_numpy()
    for aim in ({"service_level": 0.9}, COSTS | {"shelf_life": 1}):
        orders = chain.plan(ps.stock(**aim), on_hand=shelves, future=today).order
        assert list(orders) == list(np.maximum(target - shelves.quantity, 0))


def test_the_sheet_ignores_later_demand_the_order_of_rows_and_spelling(
    sheet, chain, shelves, later
):
    plans = later.assign(demand=999, date=later.date.astype(str)).sample(frac=1, random_state=0)
    stock = shelves.assign(item=shelves["item"].str.upper(), store=shelves.store.astype(str))[::-1]
    items, before = ITEMS.set_index("item"), [plans.copy(), stock.copy()]
    assert chain.plan(ps.stock(items, **TERMS), on_hand=stock, future=plans).equals(sheet)
    assert plans.equals(before[0])
    assert stock.equals(before[1])
    by_group = shelves.set_index(BY).quantity
    assert chain.plan(ps.stock(ITEMS, **TERMS), on_hand=by_group, future=later).equals(sheet)


def test_a_group_orders_as_it_would_alone_and_after_saving(
    sheet, chain, past, later, shelves, tmp_path
):
    alone = fitted(one_series(past), by=None)
    stock = ps.stock(lead_time=1, pack=6, **COSTS)
    assert alone.plan(stock, on_hand=25, future=one_series(later)).equals(
        sheet[:1].drop(columns=BY)
    )
    chain.save(tmp_path / "chain.paa")
    assert (
        ps.load(tmp_path / "chain.paa")
        .plan(ps.stock(ITEMS, **TERMS), shelves, None, later)
        .equals(sheet)
    )


def test_deliveries_count_from_their_day(chain, shelves, later):
    stock = ps.stock(lead_time=2, unmet="waits", service_level=0.9)
    none = chain.plan(stock, future=later).order
    for day, less in ((120, 5), (122, 5), (123, 0)):
        coming = shelves.assign(quantity=5, date=DATES[day])
        assert chain.plan(stock, on_order=coming, future=later).order.equals(none - less)
    owed = chain.plan(stock, on_hand=shelves.assign(quantity=-3), future=later)
    assert owed.order.equals(none + 3)
    assert chain.plan(stock, shelves[:0], shelves[:0], later).order.equals(none)


def test_stock_that_will_have_expired_does_not_count(chain, shelves, later):
    stock, full = ps.stock(lead_time=1, shelf_life=3, **COSTS), shelves.assign(quantity=500)
    empty = chain.plan(stock, future=later)
    assert chain.plan(stock, full.assign(expires=TODAY), future=later).equals(empty)
    assert (chain.plan(stock, full.assign(expires=DATES[121]), future=later).order == 0).all()
    with pytest.warns(ps.PaaWarning, match="already expired is left out, in rows 0, 1"):
        assert chain.plan(stock, full.assign(expires=DATES[119]), future=later).equals(empty)
    with pytest.warns(ps.PaaWarning, match="cannot outlast"):
        chain.plan(stock, full.assign(expires=DATES[125]), future=later)


def test_a_budget_for_each_store(chain, later):
    items, budget = ITEMS.assign(price=[1, 3]), pd.Series({1: 20, 2: 1000}).rename_axis("store")
    sheet = chain.plan(ps.stock(items, **TERMS, budget=budget, uses="price"), future=later)
    free = chain.plan(ps.stock(items, **TERMS), future=later)
    assert 17 < sheet.order[:2] @ [1, 3] <= 20
    assert sheet.order[2:].equals(free.order[2:])
    assert list(sheet.shadow_price > 0) == [True, True, False, False]


def test_items_may_differ_in_every_term(chain, later):
    items = ITEMS.assign(
        margin=[9, None], level=[None, 0.8], unmet=["lost", "Waits"], keeps=[2, None]
    )
    terms = TERMS | {"service_level": "level", "unmet": "unmet", "shelf_life": "keeps"}
    sheet = chain.plan(ps.stock(items, **terms), future=later)
    a = chain.plan(ps.stock(lead_time=1, pack=6, shelf_life=2, **COSTS), future=later)
    b = chain.plan(ps.stock(lead_time=2, service_level=0.8, unmet="waits"), future=later)
    assert sheet[::2].equals(a[::2])
    assert sheet[1::2].equals(b[1::2])


def test_lead_times_count_open_days(world, later):
    rows = one_series(world)
    fit = fitted(rows[(rows.date < "2025-05-03") & (rows.date.dt.day_of_week < 6)], by=None)
    stock, plans = (
        ps.stock(lead_time=1, service_level=0.9, unmet="waits"),
        rows[rows.date >= "2025-05-03"],
    )
    sheet = fit.plan(stock, future=plans)  # on a Saturday, with plans for Sundays too
    assert sheet.arrives.item() == pd.Timestamp("2025-05-05")
    on_sunday = pd.DataFrame({"date": ["2025-05-04"], "quantity": [4]})
    assert fit.plan(stock, on_order=on_sunday, future=plans).order.item() == sheet.order.item() - 4


def test_a_series_that_reports_late_still_orders_for_today(past, later):
    fit = fitted(past.drop(index=119), "demand ~ rolling(demand, 14)")
    sheet = fit.plan(ps.stock(lead_time=1, **COSTS))
    assert (sheet.arrives == DATES[121]).all()
    assert sheet.order.notna().all()


def test_rows_without_time(past, later):
    fit = fitted(one_series(past), by=None, time=None)
    stock = ps.stock(lead_time=1, service_level=0.9, unmet="waits")
    sheet = fit.plan(stock, future=one_series(later))
    assert sheet.arrives.item() == 120 + 1
    coming = {"arrives": [121], "quantity": [4]}
    assert fit.plan(stock, None, coming, one_series(later)).order.item() == sheet.order.item() - 4
    run = fit.simulate(stock, one_series(later)[:4])
    assert list(run.table.period) == [120, 121, 122, 123]
    assert run.table.order[0] == sheet.order.item()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"items": ITEMS[:1]}, "items has no row for it"),
        ({"items": ITEMS.assign(margin=[9, -4])}, r"row 1 of items: shortage \('margin'\) must be"),
        ({"items": ITEMS.assign(margin=[9, None])}, "row 1 of items: shortage .* is missing"),
        ({"items": ITEMS.assign(lead=[1, 1.5])}, "whole number of periods"),
        ({"items": ITEMS.assign(lead=[1, 6])}, r"horizons 1 to 7.*horizon=range\(1, 8\)"),
        ({"items": pd.concat([ITEMS, ITEMS[1:].assign(case=2)])}, "different terms"),
        ({"on_hand": lambda rows: rows.assign(quantity=[25, -1, 30, -1])}, "row 1 of on_hand"),
        ({"on_hand": lambda rows: rows.assign(quantity=[25, None, 30, None])}, "no finite"),
        (
            {"on_order": lambda rows: rows[1::2].assign(date=DATES[119])},
            "row 1 of on_order is dated 2025-05-05, in the past",
        ),
        ({"on_order": lambda rows: rows[1::2].assign(date=pd.NaT)}, "has no 'date'"),
        (
            {"future": lambda rows: rows[(rows["item"] == "a") | (rows.date != DATES[121])]},
            "no row for 2025-05-07. The order needs 'promo' from 2025-05-06 to 2025-05-08",
        ),
        ({"future": lambda rows: pd.concat([rows, rows[rows["item"] == "b"]])}, "more than one"),
    ],
)
def test_a_bad_item_does_not_stop_the_sheet(sheet, chain, shelves, later, change, message):
    frames = {"on_hand": shelves, "future": later}
    for name in set(change) - {"items"}:
        frames[name] = change[name](later if name == "future" else shelves)
    with pytest.warns(ps.PaaWarning, match=rf"2 of 4 series get no order.*\(1, 'b'\).*{message}"):
        found = chain.plan(ps.stock(change.get("items", ITEMS), **TERMS), **frames)
    assert found[::2].equals(sheet[::2])
    assert found.order[1::2].isna().all()
    assert (found.problem[1::2] != "").all()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "give the costs"),
        ({"holding": 1}, "give the costs"),
        ({"holding": -1, "shortage": 1}, "holding must be"),
        ({"holding": 0, "shortage": 1}, "holding must be above 0"),
        ({"holding": 1, "shortage": np.nan}, "shortage must be"),
        ({"service_level": 90}, "between 0 and 1"),
        (COSTS | {"service_level": 0.9}, "not both"),
        (COSTS | {"review": 0}, "review must be"),
        (COSTS | {"lead_time": True}, "a number or the name"),
        (COSTS | {"unmet": "backorder"}, "'lost', 'waits'"),
        (COSTS | {"pack": "case"}, "pass the frame of items"),
        (COSTS | {"items": ITEMS, "pack": "cases"}, "Did you mean 'case'"),
        (TERMS | {"items": ITEMS.assign(case=0)}, "row 0 of items: pack.*row 1 of items"),
        (COSTS | {"budget": -1}, "budget must be"),
        (COSTS | {"budget": "price"}, "or a Series"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.stock(**terms)


def test_mistakes_in_the_call(chain, past, later, shelves):
    stock = ps.stock(lead_time=2, **COSTS)
    mistakes = {
        r"horizon=range\(1, 10\)": lambda: chain.plan(ps.stock(lead_time=2, review=7, **COSTS)),
        "read 'promo', so plan needs future=.*3 periods": lambda: chain.plan(stock),
        "no row for 2025-05-06": lambda: chain.plan(stock, future=later[later.date > TODAY]),
        "must be a frame with the columns 'store'": lambda: chain.plan(stock, 5, future=later),
        "no column 'item' in on_hand": lambda: chain.plan(stock, shelves.drop(columns="item")),
        "no column 'date' in on_order": lambda: chain.plan(stock, on_order=shelves),
        "fit does not know": lambda: chain.plan(stock, shelves.assign(store=7)),
        r"result of paastats.stock\(\)": lambda: chain.plan(ITEMS),
        "must be named for": lambda: chain.plan(ps.stock(**COSTS, budget=pd.Series([1, 2]))),
        "none of the columns": lambda: chain.plan(ps.stock(ITEMS.drop(columns="item"), **TERMS)),
        "service_level='all'": lambda: chain[0.5].plan(stock),
        "one quantile": lambda: chain[0.5][1, "a"].simulate(stock, later),
        "cover=2 gives totals": lambda: fitted(past, horizon=1, cover=2).plan(stock),
        "from 2025-05-06 on, but the rows": lambda: chain.simulate(stock, past),
        "no rows": lambda: chain.simulate(stock, later[:0]),
        "no column 'orders'": lambda: chain.simulate(stock, later, baseline="orders"),
    }
    for message, call in mistakes.items():
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_doubtful_stock_gets_a_warning(chain, shelves, later):
    with pytest.warns(ps.PaaWarning, match=r"no row for \(2, 'b'\), so their shelves"):
        chain.plan(ps.stock(**COSTS), shelves[:3], future=later)
    with pytest.warns(ps.PaaWarning, match=r"rows of \(7, 'a'\), which the fit does not know"):
        chain.plan(
            ps.stock(**COSTS), pd.concat([shelves, shelves[:1].assign(store=7)]), None, later
        )


@pytest.fixture(scope="module")
def run(chain, shelves, later):
    return chain.simulate(ps.stock(ITEMS, **TERMS), later, on_hand=shelves, baseline="ordered")


@pytest.mark.parametrize("review", [1, 2])
def test_a_simulation_is_the_users_routine(chain, shelves, later, review):
    stock, days = ps.stock(ITEMS, **TERMS, review=review), later[later.date < DATES[129]]
    table = chain.simulate(stock, days, on_hand=shelves).table
    fit, held, coming = chain, shelves.quantity.to_numpy(), shelves[:0].assign(date=TODAY)
    for number, today in enumerate(DATES[120:126]):
        own, rows = table[table.date == today], days[days.date == today]
        if number % review == 0:
            sheet = fit.plan(stock, shelves.assign(quantity=held), coming, days)
            coming = pd.concat([coming, shelves.assign(quantity=sheet.order, date=sheet.arrives)])
        assert list(own.order) == list(sheet.order * (number % review == 0))
        due = shelves[BY].merge(coming[coming.date == today], how="left").quantity.fillna(0)
        left = held + due.to_numpy() - rows.demand.to_numpy()
        assert list(own.cost) == list(np.maximum(left, -left * [9, 4, 9, 4]))
        held, coming = np.maximum(left, 0), coming[coming.date > today]
        fit = fit.update(rows, refit=False)


def test_the_baseline_meets_the_same_demand(run, later):
    held, costs = 25, []
    for number, demand in enumerate(one_series(later).demand):
        left = held + 20 * (number > 0) - demand
        held = max(left, 0)
        costs.append(max(left, -9 * left))
    assert list(one_series(run.baseline).cost) == costs
    assert run.by_series.saved[1, "a"] == sum(costs) - one_series(run.table).cost.sum()


def test_the_tables_and_the_summary_agree(run, later):
    summary, table = run.summary(), run.table
    totals, saving = summary.tables["totals"].loc["plan"], summary.tables["saving"].iloc[0]
    assert totals.cost == table.cost.sum() == run.by_period.cost.sum() == run.by_series.cost.sum()
    assert totals.service_level == (table.short == 0).mean()
    assert totals.fill_rate == pytest.approx(1 - table.short.sum() / later.demand.sum())
    assert totals.stock == pytest.approx(table.stock.sum() / 12)
    assert saving.saved == pytest.approx(run.baseline.cost.sum() - totals.cost)
    assert saving.lower < saving.saved < saving.upper
    assert summary.tables["worst"].saved.is_monotonic_increasing
    assert f"saves {saving.saved:,.0f}" in str(summary)
    assert "estimated" not in str(summary)
    assert len(str(summary).splitlines()) < 30


def test_the_plot_shows_the_table(run):
    import matplotlib.pyplot as plt

    ax, own = run.plot(group=(1, "a")), one_series(run.table)
    assert list(ax.lines[0].get_ydata()) == list(own.stock)
    assert [bar.get_height() for bar in ax.patches] == [*own.delivered, *-own.short]
    assert list(run.plot().lines[0].get_ydata()) == list(run.by_period.stock)
    with pytest.raises(ValueError, match="no group 3"):
        run.plot(group=3)
    plt.close("all")


def test_sales_that_were_cut_off_are_estimated(world):
    rows = one_series(world)
    rows = rows.assign(sold_out=rows.demand >= 42, demand=rows.demand.clip(upper=42))
    rows.loc[[121, 123], ["demand", "sold_out"]] = [5, True]
    fit = fitted(rows[:120], by=None, horizon=1, censored="sold_out")
    run = fit.simulate(ps.stock(**COSTS), rows[120:125])
    assert list(run.table.demand - run.table.estimated) == list(rows.demand[120:125])
    assert (run.table.estimated[[1, 3]] > 3).all()
    assert not run.table.estimated[~rows.sold_out[120:125].to_numpy()].any()
    share = run.table.estimated.sum() / run.table.demand.sum()
    assert any(f"{share:.1%} of the demand is estimated" in note for note in run.summary().notes)


@pytest.mark.parametrize("gaps", [None, "zero"])
def test_a_period_without_a_row(past, later, gaps):
    fit = fitted(past, "demand ~ rolling(demand, 14)", gaps=gaps)
    days = later[later.date < DATES[124]].drop(index=121)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PaaWarning)
        run = fit.simulate(ps.stock(lead_time=1, **COSTS), days)
    absent = one_series(run.table).iloc[1]
    assert absent.demand == 0 if gaps else np.isnan(absent.demand)
    assert absent.stock == absent.delivered > 0
    assert ("Demand is unknown in 1 period" in str(run.summary())) == (gaps is None)


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("absent", [120, 122])
def test_a_period_without_a_row_is_still_ordered_for(world, absent, as_text):
    world = world.assign(day=world.date.dt.day_name(), price=np.where(world.index < 110, 3, 2))
    fit = fitted(world[world.date < TODAY], "demand ~ day + price + promo")
    days = world[world.date.between(TODAY, DATES[124])].assign(promo=lambda x: x.store == 2)
    days = days.assign(demand=days.demand.drop(index=absent))
    days = days.assign(date=days.date.astype(str)) if as_text else days
    stock = ps.stock(lead_time=1, **COSTS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PaaWarning)
        planned, guessed = (fit.simulate(stock, rows).table for rows in (days, days.dropna()))
    pd.testing.assert_frame_equal(guessed, planned)


def test_plans_that_nothing_settles_are_guessed_with_a_warning(chain, later):
    days = later[later.date < DATES[124]].assign(promo=np.arange(16) % 3 == 0).drop(index=120)
    with pytest.warns(ps.PaaWarning) as caught:
        run = chain.simulate(ps.stock(lead_time=1, **COSTS), days)
    said = " ".join(str(warning.message) for warning in caught)
    assert "no row for 1 period of a series, whose plans for 'promo' repeat" in said
    assert "could not be made" not in said
    assert one_series(run.table).order.iloc[0] > 0


def test_a_simulation_goes_on_without_a_bad_series_or_a_days_plans(chain, later):
    days = later[later.date < DATES[125]]
    days = days.assign(promo=days.promo.astype(float).drop(index=123))
    with pytest.warns(ps.PaaWarning) as caught:
        run = chain.simulate(ps.stock(ITEMS[:1], **TERMS), days)
    said = " ".join(str(warning.message) for warning in caught)
    assert "2 of 4 series are left out" in said
    assert "2 orders could not be made, and 0 stands in. At first, (1, 'a'): its plans" in said
    assert list(one_series(run.table).order > 0) == [True, True, False, False, True]
    assert set(run.table["item"]) == {"a"}


def test_the_default_library_plans_for_a_new_item_too(past, later):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PaaWarning)
        options = {"time": "date", "by": BY, "horizon": [1, 2], "service_level": [0.1, 0.5, 0.9]}
        fits = ps.paa("demand ~ promo", past[past.date > DATES[60]], **options)
        plans = pd.concat([later, one_series(later).assign(store=3, item="a")])
        sheet = fits.plan(ps.stock(lead_time=1, **COSTS), future=plans)
    assert list(sheet.store) == [1, 1, 2, 2, 3]
    assert sheet.expected_service.between(0.75, 0.97).all()
