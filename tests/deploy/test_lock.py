"""What is installed comes from this repository, or has a pinned version."""

import re
import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.api.calls import ROOT


def test_the_lock_file_satisfies_the_project():
    _, *lines = (ROOT / "requirements.lock").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pinned = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for text in project["project"]["dependencies"] + project["build-system"]["requires"]:
        need = Requirement(text)
        pin = pinned.get(canonicalize_name(need.name))
        assert pin and pin in need.specifier, f"{need} is pinned at {pin}: run `make lock`"


def test_nobody_is_told_to_install_the_project_by_its_name():
    """It is in no package index, so that would find nothing, or a stranger's package."""
    by_name = re.compile(r"(install|uvx|uv add) +(-\S+ +)*['\"]?agv.dispatch|agv-dispatch\[")
    texts = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("service/**/*.py")]
    assert [path.name for path in texts if by_name.search(path.read_text())] == []
