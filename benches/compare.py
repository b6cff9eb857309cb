#!/usr/bin/env python3
"""Times Tercel against its peers. docs/performance.md describes the method."""

import argparse
import json
import os
import shlex
import shutil
import sys
import tempfile
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

from harness import install, machine, publish, report, runners
from harness.measure import Stopwatch
from harness.results import Results

SUITE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Plan:
    """What one run measures."""

    peers: str = "luajit,node,bun,c,numpy,numba"
    tercel_args: str = ""
    group: str | None = None
    only: str | None = None
    small: bool = False


# The tables of docs/performance.md.
TABLES = {
    "main": Plan(tercel_args="--threads=1"),
    "small": Plan("luajit,node,bun", "--threads=1", small=True),
    "interpreter": Plan("luajit-joff", "--threads=1 --jit=off", group="loops"),
    "threads": Plan("two-threads", "--threads=1", group="arrays"),
}


def command_line() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--tercel", metavar="BINARY", help="without it, only the peers run")
    add("--tercel-args", metavar="FLAGS", help="write --tercel-args=--jit=off")
    add("--table", choices=TABLES, help="measure one table of docs/performance.md")
    add("--group", help="loops, arrays, dynamic or startup")
    add("--only", metavar="NAMES", help="workloads, separated by commas")
    add("--peers", metavar="NAMES", help=f"default: {Plan.peers}")
    add("--small", action="store_true", default=None, help="use the small sizes")
    add("--runs", type=int, default=3, help="timed runs of each program (default: 3)")
    add("--timeout", type=float, default=120, help="seconds allowed for one process")
    add("--install-peers", type=Path, metavar="DIR", help="put missing peers there")
    add("--json", action="store_true", help="print JSON, with null for a failure")
    add("--save", type=Path, metavar="FILE", help="also write the JSON to a file")
    add("--load", type=Path, metavar="FILE", help="use saved results; measure nothing")
    add("--publish", action="store_true", help="rewrite the table in the docs")
    return parser


def measure(args: argparse.Namespace) -> Results:
    """Runs what the options ask for. Raises ValueError if they make no sense."""
    given = {
        key: value for key in vars(Plan()) if (value := vars(args)[key]) is not None
    }
    plan = replace(TABLES.get(args.table, Plan()), **given)
    if args.runs < 1:
        raise ValueError("--runs must be positive")
    if args.tercel is not None and not shutil.which(args.tercel):
        raise ValueError("--tercel must name an executable")
    if args.publish and not (args.table and args.tercel):
        raise ValueError("--publish needs --table and --tercel")

    suite = tomllib.loads((SUITE / "workloads.toml").read_text())
    names = plan.only.split(",") if plan.only else list(suite)
    groups = {
        name: spec["group"]
        for name, spec in suite.items()
        if name in names and plan.group in (None, spec["group"])
    }
    if not groups or set(names) - set(suite):
        raise ValueError("--group or --only names something that is not in the suite")

    peers = [peer for peer in plan.peers.split(",") if peer]
    if args.install_peers:
        install.missing_peers(peers, args.install_peers.resolve())
    tercel = [args.tercel, *shlex.split(plan.tercel_args)] if args.tercel else []
    with tempfile.TemporaryDirectory() as temp:
        os.environ.update(
            NUMBA_CACHE_DIR=temp, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"
        )
        found, skipped = runners.find(tercel, peers, Path(temp))
        results = Results(
            table=args.table,
            options=options_of(args, given),
            machine=machine.describe(),
            versions={
                key: v for key, runner in found.items() if (v := runner.version())
            },
            runners=list(found),
            skipped=skipped,
            groups=groups,
        )
        stopwatch = Stopwatch(found, Path(temp), args.runs, args.timeout, plan.small)
        for name in groups:
            print(f"timing {name}", file=sys.stderr)
            stopwatch.measure(SUITE / "workloads" / name, suite[name], results)
    return results


def options_of(args: argparse.Namespace, given: dict[str, object]) -> str:
    """The options that repeat a run, without those that name local files."""
    words = [f"--table={args.table}"] if args.table else []
    for key, value in given.items():
        option = "--" + key.replace("_", "-")
        words.append(option if value is True else f"{option}={value}")
    return shlex.join([*words, f"--runs={args.runs}"])


def main() -> int:
    parser = command_line()
    args = parser.parse_args()
    try:
        results = Results.load(args.load) if args.load else measure(args)
        document = json.dumps(results.to_json(report.ratios(results)), indent=2)
        print(document if args.json else report.everything(results))
        if args.save:
            args.save.write_text(document + "\n")
        if args.publish:
            publish.rewrite(SUITE.parent / "docs", results)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    return 1 if results.failures else 0


if __name__ == "__main__":
    sys.exit(main())
