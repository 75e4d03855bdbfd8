"""What a reported cost is a cost of: its unit, its period and its horizon."""

from collections.abc import Iterable

from paastats._fit.preparing.options import Options


def cost_unit(options: Options) -> str:
    if options.loss is not None:
        return "the units of the loss"
    if options.service_level is not None:  # cu and co then sum to 1
        return "units of demand"
    return "the currency of the unit costs"


def one_order(options: Options) -> str:
    return "order" if options.cover == 1 else f"order for {options.cover} periods"


def at_horizons(horizons: Iterable[int]) -> str:
    """For figures that are a mean over these."""
    first, *others = sorted(set(map(int, horizons)))
    if not others:
        return f"horizon {first}"
    if others[-1] - first == len(others):
        return f"mean of horizons {first} to {others[-1]}"
    return f"mean of {len(others) + 1} horizons from {first} to {others[-1]}"


def cost_label(options: Options, horizons: Iterable[int], what: str = "Cost") -> str:
    """For an axis."""
    return f"{what} per {one_order(options)},\nin {cost_unit(options)} ({at_horizons(horizons)})"


def cost_note(options: Options, horizons: Iterable[int], relative: bool = False) -> str:
    """With `relative`, each series' costs were divided by its mean demand."""
    per = "100 units of each series' mean demand" if relative else one_order(options)
    return f"Costs are per {per}, in {cost_unit(options)} ({at_horizons(horizons)})."
