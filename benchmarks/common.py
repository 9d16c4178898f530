"""What every benchmark shares: its command line, its saved figures and its table."""

import argparse
import json
import os
import sys
from pathlib import Path

RESULTS = Path(__file__).parent / "results"


def main(run):
    module = sys.modules[run.__module__]
    parser = argparse.ArgumentParser(description=module.__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test that saves nothing")
    quick = parser.parse_args().quick
    figures = run(quick)
    if not quick:
        RESULTS.mkdir(exist_ok=True)
        path = RESULTS / f"{Path(module.__file__).stem}.json"
        path.write_text(json.dumps(figures, indent=1) + "\n")


def make_referee_importable():
    """Returns whether it is there. It lies outside this repository, and is left unchanged."""
    folder = Path(os.environ.get("REFEREE", "../shared/referee"))
    if not (folder / "referee.py").exists():
        print(f"There is no referee in {folder}; set REFEREE. The saved figures stand.")
        return False
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    return True


def print_table(rows):
    """Rows are dicts with the same keys."""

    def line(cells):
        return (
            "| " + " | ".join(f"{c:.4g}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )

    print(line(rows[0]), line(["---"] * len(rows[0])), sep="\n")
    print(*(line(row.values()) for row in rows), "", sep="\n", flush=True)
