"""Run the benchmarks of speed and agreement, or some: ``python -m benchmarks [NAME ...]``."""

import subprocess
import sys

SPEED = (
    "features",
    "pipeline",
    "reading",
    "decoding",
    "actdetector_stream",
    "nonwear_stream",
    "selection",
    "scale",
    "plotting",
    "waiting",
    "week",
    "cohort",
)
AGREEMENT = ("steps", "measures")

# A process each, so that none inherits another's imports, threads or heap.
runs = [
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"])
    for name in sys.argv[1:] or (*SPEED, *AGREEMENT)
]
sys.exit(any(run.returncode for run in runs))
