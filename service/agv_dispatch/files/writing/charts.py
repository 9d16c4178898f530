"""What every chart needs before it can be drawn."""

from importlib.util import find_spec
from pathlib import Path

from agv_dispatch.model.errors import Invalid


def check_chart(path: Path) -> None:
    """Call it before the work, so that a mistake costs no time."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise Invalid(f"{path}: a chart's name ends in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise Invalid(f"{path}: there is no folder {path.parent}")
    if find_spec("matplotlib") is None:
        hint = "in the project's folder, run pip install '.[charts]'"
        raise Invalid(f"a chart needs the extra 'charts': {hint}")
