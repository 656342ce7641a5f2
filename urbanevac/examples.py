"""The districts that ship with the package."""

from pathlib import Path

from urbanevac.errors import InputError


def example(name: str = "helsinki") -> Path:
    """The folder of a bundled example, to pass to `load`."""
    package = Path(__file__).parent
    # A wheel holds them inside the package; a checkout, beside it.
    folder = package / "layers" if (package / "layers").is_dir() else package.parent / "layers"
    names = sorted(path.parent.name for path in folder.glob("*/scenario.toml"))
    if name not in names:
        raise InputError(name, "there is no such example", f"Choose from {', '.join(names)}.")
    return folder / name
