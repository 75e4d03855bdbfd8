"""How the package warns, and how its errors point to the way out."""

import contextlib
import difflib
import os
import re
import sys
import warnings
from collections.abc import Hashable, Iterable, Sequence
from types import FrameType

from paastats._shared.parallel import warning_log

# contextlib stands between a `with` in the package and the code that ends its block.
_NOT_THE_USERS = (os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__)


class PaaWarning(UserWarning):
    """The category of every warning that paastats gives, for use in warning filters."""

    _about_rows: object = None  # a `RowWarning`, by which warnings of one cause are added up


def caller() -> tuple[FrameType, int]:
    """The nearest frame outside the package, and its `stacklevel` as seen by our own caller."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: object) -> None:
    """Give a `PaaWarning` that points at the user's line. `message` is text or a `RowWarning`."""
    frame, level = caller()
    if (log := warning_log()) is None:
        warnings.warn(str(message), PaaWarning, stacklevel=level)
    else:  # past the filters, which a library in another thread may have set to ignore everything
        warning = PaaWarning(str(message))
        warning._about_rows = None if isinstance(message, str) else message
        where = frame.f_code.co_filename, frame.f_lineno
        log.append(warnings.WarningMessage(warning, PaaWarning, *where))


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """A sentence with the closest known name, after a space; empty if none is close."""
    folded = {str(choice).strip().casefold(): choice for choice in known}
    close = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def meant_option(name: object, known: Iterable[str]) -> str:
    """As `did_you_mean`, but only for a slip of the keys or a shorter or longer form of a name.

    An option that merely looks alike would be accepted in silence, and do something else.
    """
    typed = re.sub(r"_(col|column|name|size)$", "", str(name).strip().casefold())
    letters = typed.replace("_", "")
    close = {}
    for option in known:
        slips = _slips(letters, option.casefold().replace("_", ""))
        allowed = (len(letters) >= 3) + (len(letters) >= 8) if typed[:1] == option[:1] else 0
        if slips <= allowed or option.casefold().startswith(f"{typed}_"):
            close[option] = slips
    return f" Did you mean {min(close, key=close.__getitem__)!r}?" if close else ""


def _slips(typed: str, meant: str) -> int:
    """The letters that are wrong, missing, extra or swapped with a neighbour."""
    if sorted(typed) == sorted(meant):
        wrong = [at for at in range(len(typed)) if typed[at] != meant[at]]
        if len(wrong) == 2 and wrong[1] == wrong[0] + 1:
            return 1
    edits = difflib.SequenceMatcher(None, typed, meant).get_opcodes()
    return sum(
        max(stop - start, other_stop - other_start)
        for kind, start, stop, other_start, other_stop in edits
        if kind != "equal"
    )


def count(number: int, noun: str) -> str:
    """For example '1 row' or '1,200 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    *others, last = map(repr, names)
    return f"{', '.join(others)} and {last}" if others else last


def some_of(keys: Sequence[Hashable], most: int = 5) -> str:
    more = f" and {len(keys) - most:,} more" if len(keys) > most else ""
    return ", ".join(map(repr, keys[:most])) + more
