"""Warnings about some of the user's rows: one for each cause, which counts them and names a few.

A frame is worked on in parts, such as a fit for each horizon or for each group. Each part warns of
its own rows, and `one_warning_a_cause` adds those warnings up.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from warnings import WarningMessage, warn_explicit

from paastats._shared.messages import PaaWarning, count, some_of, warn
from paastats._shared.parallel import recorded_warnings

MOST_NAMED = 3
_MOST_CAUSES = 6


@dataclass(frozen=True)
class Row:
    """A row as the user knows it. `series` is its number in a panel, until `group` names that."""

    label: Hashable
    time: str | None = None
    series: int | None = None
    group: Hashable = None
    remark: str = ""

    def __str__(self) -> str:
        levels = self.label if isinstance(self.label, tuple) else (self.label,)
        shown = [str(level).removesuffix(" 00:00:00") for level in levels]
        # The index may hold the group and the time already.
        group = None if self.group is None or self.group in levels[:-1] else repr(self.group)
        time = None if self.time in shown else self.time
        facts = ", ".join(filter(None, [group, time, self.remark]))
        return f"row {'/'.join(shown)}" + (f" ({facts})" if facts else "")


@dataclass(frozen=True)
class RowWarning:
    """In `text`, the marks <count>, <share>, <rows> and <causes> stand for the other fields.

    Warnings with the same `text` have the same cause. `advice` follows it, and `total` is the
    number of rows of which these are a share.
    """

    text: str
    number: int
    rows: tuple[Row, ...]
    causes: tuple[str, ...]
    advice: str
    total: int

    def __str__(self) -> str:
        more = f" and {self.number - len(self.rows):,} more" if self.number > len(self.rows) else ""
        words = {
            "<count>": count(self.number, "row"),
            "<share>": f"{self.number:,} of {count(max(self.total, self.number), 'row')}",
            "<rows>": ", ".join(map(str, self.rows)) + more,
            "<causes>": "; ".join(self.causes[:_MOST_CAUSES]),
        }
        text = self.text
        for mark, filling in words.items():
            text = text.replace(mark, filling)
        return f"{text} {self.advice}".rstrip()

    def __add__(self, other: "RowWarning") -> "RowWarning":
        return replace(
            self,
            number=self.number + other.number,
            rows=(self.rows + other.rows)[:MOST_NAMED],
            causes=tuple(dict.fromkeys(self.causes + other.causes)),
            advice=self.advice or other.advice,
        )

    def in_groups(self, keys: Sequence[Hashable]) -> "RowWarning":
        """With each row's group named. `keys` are the panel's, by series."""
        return replace(self, rows=tuple(_in_group(row, keys) for row in self.rows))


Message = str | RowWarning


def _in_group(row: Row, keys: Sequence[Hashable]) -> Row:
    if row.group is not None or (row.series is None and len(keys) > 1):
        return row
    return replace(row, group=keys[row.series or 0])


def warn_of_rows(
    text: str,
    number: int,
    rows: Iterable[Row],
    *,
    causes: Iterable[str] = (),
    advice: str = "",
    total: int = 0,
) -> None:
    """Warn of `number` rows, of which `rows` are the first. See `RowWarning` for the rest."""
    warn(RowWarning(text, number, tuple(rows)[:MOST_NAMED], tuple(causes), advice, total))


def messages_in(caught: Iterable[WarningMessage]) -> list[Message]:
    """Recorded warnings, in a form that a worker can send and `merged` can add up."""
    found = [warning.message for warning in caught]
    return [
        warning._about_rows
        if isinstance(warning, PaaWarning) and isinstance(warning._about_rows, RowWarning)
        else str(warning)
        for warning in found
    ]


def merged(messages: Iterable[Message], total: int | None = None) -> list[Message]:
    """One message for each cause. A repeated one is about the same rows, and counts once."""
    by_cause: dict[str, Message] = {}
    for message in dict.fromkeys(messages):
        if isinstance(message, str):
            by_cause[message] = message
            continue
        earlier = by_cause.get(message.text)
        message = earlier + message if isinstance(earlier, RowWarning) else message
        by_cause[message.text] = message if total is None else replace(message, total=total)
    return list(by_cause.values())


def cause_of(message: Message) -> str:
    return message if isinstance(message, str) else message.text


def first_of_each_cause(messages: Iterable[Message]) -> list[Message]:
    """For warnings from several passes over the same rows, which must not be added up."""
    first: dict[str, Message] = {}
    for message in messages:
        first.setdefault(cause_of(message), message)
    return list(first.values())


@contextmanager
def one_warning_a_cause(
    total: int | None = None, keys: Sequence[Hashable] | None = None
) -> Iterator[None]:
    """Give the block's warnings, merged, once it has succeeded.

    `total` is the number of rows that the user asked about, and `keys` has each series' group.
    """
    with recorded_warnings() as caught:
        yield
    for other in (warning for warning in caught if warning.category is not PaaWarning):
        warn_explicit(other.message, other.category, other.filename, other.lineno)
    own = [warning for warning in caught if warning.category is PaaWarning]
    for message in merged(messages_in(own), total):
        warn(message.in_groups(keys) if keys and isinstance(message, RowWarning) else message)


def warn_by_group(messages: Mapping[Hashable, Sequence[Message]], most: int = 10) -> None:
    """Give each distinct warning once, with the groups that it came from."""
    groups: dict[str, list[Hashable]] = {}
    about_rows = []
    for key, own in messages.items():
        for message in dict.fromkeys(own):
            if isinstance(message, RowWarning):
                about_rows.append(message.in_groups([key]))
            else:
                groups.setdefault(message, []).append(key)
    for message in merged(about_rows):
        warn(message)
    for text, keys in list(groups.items())[:most]:
        warn(f"{'group' if len(keys) == 1 else 'groups'} {some_of(keys)}: {text}")
    if len(groups) > most:
        warn(f"the groups gave {count(len(groups) - most, 'further warning')}")
