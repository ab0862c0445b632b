"""Where the grammar and the example networks are, in a wheel and in a checkout."""

from pathlib import Path


def folder(name: str) -> Path:
    """The folder `grammar` or `networks`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    shipped = package / "data" / name
    return shipped if shipped.is_dir() else package.parent / name
