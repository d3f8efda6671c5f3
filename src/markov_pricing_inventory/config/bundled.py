"""The configs that ship with the package."""

from pathlib import Path


def bundled(name: str) -> Path:
    """In a wheel they lie inside the package; in a checkout, in the top folder."""
    package = Path(__file__).parents[1]
    return package / "configs" / name if (package / "configs").is_dir() else package.parents[1] / "configs" / name
