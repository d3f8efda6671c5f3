"""run.json: which files of a folder are ours, told by their checksums from those that the user has edited."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..version import __version__

MANIFEST = "run.json"
_OWN_NAME = re.compile(r"(\w[\w-]*/)?\w[\w.-]*")  # an edited manifest must not point outside the folder


@dataclass(frozen=True)
class Owned:
    job: str
    checksums: tuple[str, ...]  # several after a run that was killed: the file may be the old one or the new


@dataclass(frozen=True)
class Manifest:
    files: Mapping[str, Owned] = field(default_factory=dict)
    unfinished: str | None = None  # the job that was killed while it replaced its files


def read_manifest(folder: Path) -> Manifest | None:
    """None if there is none, or if the file of that name is something else."""
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        listed = stored["kept"] | {name: [stored["job"], digest] for name, digest in stored["files"].items()}
        files = {name: Owned(job, tuple(digests)) for name, (job, *digests) in listed.items()}
        unfinished = str(stored["job"]) if stored.get("unfinished") else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return Manifest({name: owned for name, owned in files.items() if _OWN_NAME.fullmatch(name)}, unfinished)


def finished_manifest(job: str, command: list[str], written: Mapping[str, str], kept: Mapping[str, Owned]) -> bytes:
    return _text({"command": command, "job": job, "files": written}, kept)


def unfinished_manifest(job: str, command: list[str], written: Mapping[str, str], earlier: Manifest) -> bytes:
    """What stands in the folder while its files are replaced, so that the next run knows both old and new as ours."""
    either = {
        name: Owned(job, (*earlier.files.get(name, Owned(job, ())).checksums, digest))
        for name, digest in written.items()
    }
    return _text({"unfinished": True, "command": command, "job": job, "files": {}}, {**earlier.files, **either})


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _text(run: Mapping[str, object], kept: Mapping[str, Owned]) -> bytes:
    listed = {name: [owned.job, *owned.checksums] for name, owned in kept.items()}
    return (json.dumps({"version": __version__, **run, "kept": listed}, indent=2) + "\n").encode()
