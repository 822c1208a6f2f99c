"""What reading a file turned up: lines that were skipped, and choices that the user should know of."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from shiftwatch.connectors.inputs.formats.problems import reason_for
from shiftwatch.engine.points import Skip
from shiftwatch.errors import InputError

# Told what is being done, and which share of it is complete.
Progress = Callable[[str, float], None]

_LISTED = 100  # skipped lines of one file that are named; the rest are only counted
_NAMED = 20  # columns that a message names
_QUOTED = 60  # characters of a cell that a message repeats


class NoDataError(InputError):
    """A file holds no point. Among other files, that is no reason to stop."""


def quote(text: str) -> str:
    return f'"{text[:_QUOTED]}…"' if len(text) > _QUOTED else f'"{text}"'


def listed(items: Sequence[object], written: Callable[[str], str] = quote) -> str:
    names = ", ".join(written(str(item)) for item in items[:_NAMED])
    return f"{names} and {len(items) - _NAMED:,} more" if items[_NAMED:] else names


@dataclass
class Findings:
    file: str
    progress: Progress | None = None
    reading: list[str] = field(default_factory=list)  # how the file was read
    notes: list[str] = field(default_factory=list)
    skipped: Counter[Skip] = field(default_factory=Counter)
    _listed: list[tuple[int, str]] = field(default_factory=list)

    def advance(self, task: str, share: float) -> None:
        if self.progress:
            self.progress(f"{task} {self.file}", share)

    def skip(self, line: int, cause: str, reason: Skip = Skip.UNREADABLE) -> None:
        self.skipped[reason] += 1
        if len(self._listed) < _LISTED:
            self._listed.append((line, cause))

    @contextmanager
    def skipping(self, line: int) -> Iterator[None]:
        """Let bad input within cost this line only."""
        try:
            yield
        except InputError as error:
            self.skip(line, str(error), reason_for(error))

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.file}: {cause}" if line is None else f"{self.file}:{line}: {cause}")

    def no_data(self, cause: str) -> NoDataError:
        return NoDataError(f"{self.file}: {cause}")

    def messages(self) -> list[str]:
        """Return the lines for standard error."""
        messages = [f"{self.file}: {note}" for note in self.notes]
        messages += [f"{self.file}:{line}: skipped: {cause}" for line, cause in sorted(self._listed)]
        if (unlisted := self.skipped.total() - len(self._listed)) > 0:
            messages.append(f"{self.file}: skipped {unlisted:,} more")
        return messages
