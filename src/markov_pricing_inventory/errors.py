"""The package's one family of exceptions."""

from collections.abc import Iterable


class MpiError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(MpiError, ValueError):
    """Bad input. The message names the place, the cause and the way out, one problem a line."""


class TooLargeError(InputError):
    """The model is sound, but past the memory limit."""


class TooManySituationsError(TooLargeError):
    """A policy reaches more situations than can be listed, though they could be sampled."""


class ConvergenceError(MpiError, RuntimeError):
    """An iteration did not reach its error bound, so there is no answer to trust."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the closest choice, or else lists the choices."""
    from difflib import get_close_matches

    known = list(choices)
    if close := get_close_matches(word, known, n=1):
        return f"Did you mean {close[0]}?"
    return f"Choose from {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}."
