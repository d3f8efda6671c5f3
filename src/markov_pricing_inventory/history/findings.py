"""Warnings and faults, gathered by item while a sales file is read."""

from collections import defaultdict

# Past this many items, a warning drops its details, so that it can be printed once for all of them.
_MOST_DETAILED = 10


class Findings:
    """Items are known here by their numbers. A fault says why an item cannot be used."""

    def __init__(self) -> None:
        self.faults: dict[int, list[str]] = defaultdict(list)
        self._for_all: list[str] = []
        self._details: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)

    def warn_all(self, sentence: str) -> None:
        """Give every item this warning."""
        self._for_all.append(sentence)

    def warn(self, item: int, what: str, detail: str, advice: str = "") -> None:
        """Give one item the warning "what: detail. advice"."""
        self._details[what, advice][item] = detail

    def warnings_of(self, item: int) -> list[str]:
        """Return the warnings for all items, and then this one's own."""
        own = [
            f"{what}{f': {details[item]}' * (len(details) <= _MOST_DETAILED)}. {advice}".strip()
            for (what, advice), details in self._details.items()
            if item in details
        ]
        return [*self._for_all, *own]
