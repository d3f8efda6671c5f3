"""Warnings and faults, gathered by item while a sales file is read."""

from collections import defaultdict
from dataclasses import dataclass, field

# Past this many items, a warning drops its details, so that it can be printed once for all of them.
_MOST_DETAILED = 10


@dataclass
class Findings:
    faults: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    _for_all: list[str] = field(default_factory=list)
    _details: dict[tuple[str, str], dict[int, str]] = field(default_factory=lambda: defaultdict(dict))

    def warn_all(self, *sentences: str) -> None:
        self._for_all.extend(sentences)

    def warn(self, item: int, what: str, detail: str, advice: str = "") -> None:
        self._details[what, advice][item] = detail

    def warnings_of(self, item: int) -> list[str]:
        own = [
            f"{what}{f': {details[item]}' * (len(details) <= _MOST_DETAILED)}. {advice}".strip()
            for (what, advice), details in self._details.items()
            if item in details
        ]
        return [*self._for_all, *own]
