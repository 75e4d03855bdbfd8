"""A stack gives back the records that it was made of."""

import dataclasses
import pickle

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from paastats._methods.built_in.quantile_ridge import ScaledLinearRule
from paastats._methods.distributions.glm import CountRule
from paastats._methods.parts.linear_rule import LinearRule
from paastats._methods.parts.robust_scaling import RobustScaler, varying_columns
from paastats._methods.protocol import Rows
from paastats._shared.stacks import Stack, examples


def plain(value):
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if dataclasses.is_dataclass(value):
        return type(value), {name: plain(part) for name, part in vars(value).items()}
    return type(value), repr(value)


def scaled_rules(random, series, levels):
    rules = []
    for _ in range(series):
        x = random.integers(2, size=(3, 6)) * random.random((3, 6))
        scaler = RobustScaler.learn(varying_columns(Rows(x, np.arange(3))))
        size = len(scaler.keep) + 1
        rules += [ScaledLinearRule(scaler, random.random(size)) for _ in range(levels)]
    return rules


KINDS = [
    lambda random: LinearRule(random.random(3), {"sd": float(random.integers(3))}),
    lambda random: LinearRule(np.zeros(random.integers(3)), {str(random.integers(2)): -0.0}),
    lambda random: CountRule(np.ones(2, np.float32), [None, 1.5, np.nan][random.integers(3)], 0.5),
    lambda random: random.integers(9, size=(random.integers(3), 2)),
    lambda random: [True, 1, 1.0, "1", None, (1,), (1.0,)][random.integers(7)],
    lambda random: int(random.integers(1000)),
]


@settings(derandomize=True, max_examples=80, deadline=None)
@given(st.lists(st.sampled_from(KINDS), min_size=1, max_size=2), st.integers(0, 70))
def test_any_items_come_back(kinds, length):
    random = np.random.default_rng(length)
    items = [kinds[random.integers(len(kinds))](random) for _ in range(length)]
    stack = Stack.end_to_end([Stack.of(items), Stack.of([]), Stack.of(items[:20])])
    items += items[:20]
    places = np.flatnonzero(random.random(len(items)) < 0.6)
    for one in (stack, pickle.loads(pickle.dumps(stack))):
        assert len(one) == len(items)
        assert list(map(plain, one.take(places))) == [plain(items[at]) for at in places]


def test_what_the_levels_of_a_series_share_is_kept_once():
    rules = scaled_rules(np.random.default_rng(0), series=400, levels=12)
    stack = Stack.of(rules)
    assert len(stack.blocks) == 2
    taken = stack.take(np.arange(24))
    assert list(map(plain, taken)) == list(map(plain, rules[:24]))
    assert len({id(rule.scaler) for rule in taken}) == 2
    apart = [pickle.loads(pickle.dumps(rule)) for rule in rules]
    assert len(pickle.dumps(stack)) < len(pickle.dumps(apart)) / 4


def test_the_examples_include_every_item_that_a_check_could_refuse():
    rules = [CountRule(np.full(2, float(at)), 1.0 + at, 0.5) for at in range(100)]
    odd = {
        17: CountRule(np.ones(3), 2.0, 0.5),
        30: CountRule(np.array([np.inf, 1]), 2.0, 0.5),
        44: CountRule(np.ones(2), -1.0, 0.5),
        71: CountRule(np.ones(2), 2.0, np.nan),
    }
    [block] = Stack.of([odd.get(at, rule) for at, rule in enumerate(rules)]).blocks
    found = list(map(plain, examples(block.value)))
    assert all(plain(rule) in found for rule in odd.values())
    assert len(found) < 10
