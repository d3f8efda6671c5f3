"""A batch's finished configs, a line each, so that an interrupted run resumes."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .folder import JOURNAL, make_folder

_FIELDS = {"status", "profit", "error", "warnings", "policy"}


def read_journal(folder: Path) -> dict[str, dict[str, Any]]:
    """Results by fingerprint. A line that was cut short is passed over, so its config is solved again."""
    done = {}
    with suppress(OSError):
        for line in (folder / JOURNAL).read_bytes().splitlines():
            with suppress(ValueError, TypeError, AttributeError):
                fingerprint, record = json.loads(line)
                if record.keys() == _FIELDS:
                    done[fingerprint] = record
    return done


def add_to_journal(folder: Path, fingerprint: str, record: dict[str, Any]) -> None:
    make_folder(folder)
    with (folder / JOURNAL).open("a", encoding="ascii") as file:
        file.write(journal_text({fingerprint: record}))


def journal_text(done: Mapping[str, dict[str, Any]]) -> str:
    # Each entry starts its own line, so that it never continues one that was cut short.
    return "".join(f"\n{json.dumps(entry)}" for entry in done.items())
