"""What the user asked for: enough to repeat it on other rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from paastats._fit.preparing.options import Options
from paastats._methods.candidates import Candidate, all_formulas


@dataclass(frozen=True)
class Call:
    """`candidates` is a formula where the default library was asked for.

    `names` has the caller's variables that formulas use. `external` marks orders made elsewhere,
    which are taken as they are. `by` has the columns that tell series apart. A fit from a
    file that is not trusted has a `refusal` if its options ask for an absurd amount of work.

    A call for several service levels lists them in `levels`, and its options have the middle one.
    """

    candidates: dict[str, Candidate] | str
    options: Options
    names: Mapping[str, Any]
    external: bool = False
    by: tuple[Any, ...] = ()
    refusal: str | None = None
    levels: tuple[float, ...] = ()

    def check_may_fit(self) -> None:
        if self.refusal is not None:
            raise ValueError(
                f"this needs a refit, and the saved file asks for a great deal of work: "
                f"{self.refusal}. If you trust its author, load it with trusted=True"
            )

    @property
    def shares(self) -> bool:
        """Whether groups learn from each other, through their weights or a candidate."""
        if isinstance(self.candidates, str):
            return self.options.pool is not False
        return bool(self.options.pool) or any(spec.pool for spec in self.candidates.values())

    def formulas(self, fitted: Mapping[str, Candidate] | str) -> list[str]:
        """The formulas to encode for the candidates `fitted`.

        Those that `balance` did not draw count too. The rows then do not depend on the draw, and
        the fit keeps every column that repeating the call needs.
        """
        undrawn = all_formulas(self.candidates, None) if self.options.balance else []
        return list(dict.fromkeys(all_formulas(fitted, self.options.weights_by) + undrawn))

    def with_options(self, **changes: Any) -> "Call":
        return replace(self, options=replace(self.options, **changes))

    def at_level(self, level: float) -> "Call":
        """The call for one of its levels alone."""
        return replace(self.with_options(service_level=level), levels=())

    def in_a_worker(self) -> "Call":
        return self.with_options(n_jobs=1, progress=False)
