"""The configs that ship with the package."""

from pathlib import Path


def bundled(name: str) -> Path:
    """Return a config's path: inside the package in a wheel, and in the top folder in a checkout."""
    package = Path(__file__).parents[1]
    return package / "configs" / name if (package / "configs").is_dir() else package.parents[1] / "configs" / name
