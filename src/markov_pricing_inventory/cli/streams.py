"""The standard streams, made fit for use however the command was started."""

import codecs
import io
import os
import sys
from contextlib import suppress
from typing import Any


def restart_in_utf8() -> None:
    """Restart Python in UTF-8 mode under an ASCII locale, as in cron, where it cannot handle an accented name."""
    if codecs.lookup(sys.getfilesystemencoding()).name == "ascii" and not sys.flags.utf8_mode:
        with suppress(OSError):
            os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def prepare_streams() -> None:
    """Make printing safe. A closed stream becomes the null device, or the next file opened would take its place."""
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(spare)
    if sys.stdout is None:
        sys.stdout = io.TextIOWrapper(io.FileIO(1, "w", closefd=False))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stderr is None or (sys.stderr is sys.__stderr__ and not os.isatty(2)):
        encoding = getattr(sys.stderr, "encoding", None)
        sys.stderr = io.TextIOWrapper(
            _ForgivingFile(2, "w", closefd=False), encoding, "backslashreplace", write_through=True
        )


class _ForgivingFile(io.FileIO):
    """Standard error carries no results, so a full disk or a closed pipe behind it must not end the run."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            super().write(data)
        return len(data)
