"""patsy and formulaic, which code factors and multiply out the design matrix."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.builtins import C

from paastats._formula.errors import FormulaError
from paastats._shared.arrays import Matrix

CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")


@dataclass(frozen=True)
class Layout:
    """A design's terms, by the text of their factors. The empty term is the intercept."""

    terms: tuple[tuple[str, ...], ...]
    contrasts: Mapping[str, Any]


def require_few_factors(
    terms: Iterable[Iterable[str]], factors: Collection[str], most_factors: int
) -> None:
    """Refuse interactions that an engine would take minutes to code. `factors` have levels."""
    sizes = [sum(name in factors for name in term) for term in terms]
    # To code an interaction of k factors, the engines compare their 2^k subsets with each other,
    # again and again: about 8^k steps. All the interactions of n factors add up to 9^n.
    if sum(8**size for size in sizes) > 9**most_factors:
        raise FormulaError(
            f"interactions of up to {max(sizes)} factors would take too long to code. Use fewer, "
            "or join the factors into one column"
        )


class Patsy:
    @staticmethod
    def constant(name: str) -> Any:
        return getattr(patsy, name) if name in CONTRASTS else None

    @staticmethod
    def build(layout: Layout, values: Mapping[str, Any]) -> tuple[Matrix, list[str]]:
        """The matrix and its names, from a Categorical or a float matrix for each factor."""
        # repr keeps the levels (0, 1) and (False, True) apart as keys of the cache.
        shapes = tuple(
            (name, (levels := tuple(value.categories)), repr(levels))
            if isinstance(value, pd.Categorical)
            else (name, value.shape[1], "")
            for name, value in values.items()
        )
        if layout.contrasts:
            info = _patsy_design(layout.terms, shapes, layout.contrasts)
        else:
            info = _usual_patsy_design(layout.terms, shapes)
        keep_all = patsy.NAAction(NA_types=[])
        (matrix,) = patsy.build_design_matrices([info], values, NA_action=keep_all)
        return np.asarray(matrix), info.column_names


def _patsy_design(terms: Any, shapes: Any, contrasts: Mapping[str, Any]) -> Any:
    sample = {
        name: C([], contrasts.get(name), shape)
        if isinstance(shape, tuple)
        else np.zeros((1, shape))
        for name, shape, _ in shapes
    }
    lookups = [patsy.Term([patsy.LookupFactor(name) for name in term]) for term in terms]
    return patsy.design_matrix_builders([lookups], lambda: [sample], patsy.EvalEnvironment([]))[0]


@lru_cache(maxsize=128)
def _usual_patsy_design(terms: Any, shapes: Any) -> Any:
    return _patsy_design(terms, shapes, {})


class Formulaic:
    @staticmethod
    def constant(name: str) -> Any:
        from formulaic.transforms import TRANSFORMS

        return TRANSFORMS[name] if name in (*CONTRASTS, "contr") else None

    @staticmethod
    def build(layout: Layout, values: Mapping[str, Any]) -> tuple[Matrix, list[str]]:
        from formulaic import model_matrix

        columns, context, written = {}, {}, {}
        stem = _unused_stem(values)
        for number, (name, value) in enumerate(values.items()):
            key = written[name] = f"{stem}{number}_"
            if isinstance(value, pd.Categorical):
                columns[key] = value
                if name in layout.contrasts:
                    context[f"{key}coding"] = layout.contrasts[name]
                    written[name] = f"C({key}, {key}coding)"
            elif value.shape[1] == 1:
                columns[key] = value[:, 0]
            else:
                context[key] = value
        terms = [":".join(written[name] for name in term) or "1" for term in layout.terms]
        frame = pd.DataFrame(columns, index=pd.RangeIndex(len(next(iter(values.values())))))
        matrix = model_matrix(terms, frame, context=context, output="numpy", na_action="ignore")
        texts, stand_in = list(values), re.compile(rf"C\({stem}(\d+)_, \w+\)|{stem}(\d+)_")
        names = [
            stand_in.sub(lambda at: texts[int(at[1] or at[2])], name)
            for name in matrix.model_spec.column_names
        ]
        return np.array(matrix, dtype=float, order="C"), names


def _unused_stem(values: Mapping[str, Any]) -> str:
    """The start of the factors' stand-in names. No level holds it, as levels are in names too."""
    factors = [value for value in values.values() if isinstance(value, pd.Categorical)]
    levels = " ".join(str(level) for factor in factors for level in factor.categories)
    stem = "paa"
    while stem in levels:
        stem += "a"
    return stem


ENGINES: dict[str, type[Patsy] | type[Formulaic]] = {"patsy": Patsy, "formulaic": Formulaic}
