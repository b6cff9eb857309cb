"""Times `data.csv` against `numpy.loadtxt` on a file of five numeric columns.

Each side is a whole process that loads the file and prints each column's sum. The time that Python
takes to start and to import NumPy is measured too, and subtracted. Tercel's start-up is not.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TERCEL_SCRIPT = """
table = require("@data").csv(arg(2))
echo(["id", "count", "price", "x", "y"].map(f(name) { table[name].sum() }))
"""

NUMPY_SCRIPT = """
import sys
import numpy as np
table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
print(table.sum(axis=0).tolist())
"""


def write_table(path: Path, rows: int) -> None:
    """Writes two columns of integers, one of prices and two of floats with all their digits."""
    random = np.random.default_rng(1)
    columns = [
        np.arange(rows),
        random.integers(0, 1000, rows),
        random.uniform(0, 500, rows),
        random.normal(0, 1, rows),
        random.uniform(-1e6, 1e6, rows),
    ]
    np.savetxt(
        path,
        np.column_stack(columns),
        fmt=["%d", "%d", "%.2f", "%.17g", "%.17g"],
        delimiter=",",
        header="id,count,price,x,y",
        comments="",
    )


def run(command: list[str]) -> tuple[float, str]:
    """Gives the seconds that a command takes, and its output."""
    start = time.perf_counter()
    output = subprocess.check_output(command, text=True)
    return time.perf_counter() - start, output


def measure(tercel: str, table: Path, runs: int) -> dict[str, float]:
    """Gives each command's median time. Runs are interleaved, so that noise falls on all alike."""
    commands = {
        "tercel": [tercel, "-e", TERCEL_SCRIPT, str(table)],
        "numpy": [sys.executable, "-c", NUMPY_SCRIPT, str(table)],
        "start-up": [sys.executable, "-c", "import numpy"],
    }
    # Both add each column from top to bottom, so the sums agree to the last bit.
    ours, theirs = (json.loads(run(commands[name])[1]) for name in ("tercel", "numpy"))
    if ours != theirs:
        sys.exit(f"the sums differ: {ours} from Tercel, {theirs} from NumPy")
    rounds = [
        {name: run(command)[0] for name, command in commands.items()}
        for _ in range(runs)
    ]
    return {
        name: statistics.median(times[name] for times in rounds) for name in commands
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tercel", required=True, metavar="BINARY")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    if options.rows < 2 or options.runs < 1:
        parser.error("there must be at least two rows and one run")

    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table.csv")
        write_table(table, options.rows)
        print(f"{options.rows} rows, {table.stat().st_size / 1e6:.1f} MB")
        medians = measure(options.tercel, table, options.runs)

    tercel, start_up = medians["tercel"], medians["start-up"]
    numpy = medians["numpy"] - start_up
    print(f"data.csv       {tercel * 1000:6.0f} ms")
    print(
        f"numpy.loadtxt  {numpy * 1000:6.0f} ms (without {start_up * 1000:.0f} ms of start-up)"
    )
    print(f"NumPy / Tercel {numpy / tercel:6.2f}")


if __name__ == "__main__":
    main()
