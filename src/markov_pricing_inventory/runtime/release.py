"""What tells this program from another, so that results of the two are never mixed."""

import hashlib
from functools import cache
from pathlib import Path

from ..version import __version__


def release() -> str:
    """Return the version and a digest of the source, since two clones may differ and still carry one number."""
    return f"{__version__} (source {_source_digest()})"


@cache
def _source_digest() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
