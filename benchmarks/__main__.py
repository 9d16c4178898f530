"""Runs the benchmarks one after another, each in a process of its own."""

import subprocess
import sys

NAMES = (
    "refereed",
    "reviewed",
    "service",
    "deadlines",
    "milp",
    "baseline",
    "peer",
    "learning",
    "charts",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"there is no benchmark {min(unknown)!r}; choose from {', '.join(NAMES)}")
failed = []
for name in sys.argv[1:] or NAMES:
    print(f"## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
