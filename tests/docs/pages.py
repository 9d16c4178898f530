"""Reads the manual's pages."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]
_FENCED = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """Each as the words after its fence, and its text."""
    return [(kind, text) for _, kind, text in _FENCED.findall((ROOT / page).read_text())]


def prose(path):
    return _FENCED.sub("", path.read_text())
