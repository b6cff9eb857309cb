"""Measures what the tests cannot assert: how soon a script stops, and how its cost grows with its size.

Times are processor times of whole processes, so other load on the machine matters little.
The exit status is 1 if a figure misses its bound.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

STOP_BOUND_MS = 150
CYCLES_BOUND_MIB = 100
# Ten times the size may cost this much more: n log n, and tables that outgrow the caches.
GROWTH_BOUND = 25

NUMBERS = (
    "m = require('@math'); a = m.range(N).map(f(i) { (i * 7919) % 10000019 + 0.5 }); "
)
WORDS = "a = (1..N).map(f(i) { 'a long prefix ' + str((i * 7919) % 10000019) }); "
TEXT = "s = 'Some words '.repeat(N); "

# A name, the language, the size, the preparation, and work that is repeated until it is stopped.
STOPPED = [
    ("loop", "abs", 0, "n = 0; ", "n += 1"),
    (
        "recursion",
        "abs",
        0,
        "f g(n) { if n < 2 { return n }; return g(n - 1) + g(n - 2) }; ",
        "g(90)",
    ),
    ("fused chain", "abs", 0, "", "n = (1..2e8).map(f(x) { x ** 0.3 }).sum()"),
    ("sort", "abs", 30_000_000, NUMBERS, "a.sort()"),
    ("sort_by", "abs", 10_000_000, NUMBERS, "a.sort_by(f(x) { -x })"),
    ("unique", "abs", 10_000_000, NUMBERS, "a.unique()"),
    ("intersect", "abs", 10_000_000, NUMBERS, "a.intersect(a)"),
    ("shuffle", "abs", 30_000_000, NUMBERS, "a.shuffle()"),
    ("sort strings", "abs", 1_000_000, WORDS, "a.sort()"),
    ("split", "abs", 3_000_000, TEXT, "s.split()"),
    ("upper", "abs", 10_000_000, TEXT, "s.upper()"),
    ("replace", "abs", 10_000_000, TEXT, "s.replace('o', '0')"),
    ("loop", "typst", 0, "let n = 0.0; ", "n += 1"),
    (
        "comparison",
        "typst",
        0,
        "let a = (); for _ in range(90) { a = (a, a) }; ",
        "let _ = a == a",
    ),
    ("loop", "expr", 0, "n = 0; ", "n++;"),
]

CYCLES = [
    ("array", "abs", "for i in 1..N { a = [i]; a.push(a) }; a.len()"),
    ("hash", "abs", "for i in 1..N { h = {'n': i}; h.own = h }; h.n"),
    (
        "closure",
        "abs",
        "f make(n) { g = f() { [g, n] }; g }; for i in 1..N { a = make(i) }; a()[1]",
    ),
    ("array", "expr", "loop(N) { a = array(1); a.add(a); } a.size();"),
]

# A name, the language, the smaller size, and the script.
SIZED = [
    (
        "string building",
        "abs",
        1_000_000,
        "s = ''; for i in 1..N { s += 'ab' }; s.len()",
    ),
    (
        "string building",
        "typst",
        1_000_000,
        'let s = ""; for i in range(N) { s += "ab" }; s.len()',
    ),
    ("string building", "expr", 1_000_000, "s = ''; loop(N) s = s + 'ab'; s.length();"),
    (
        "hash",
        "abs",
        100_000,
        "h = {}; for i in 1..N { h[str(i)] = i }; t = 0; for k, v in h { t += v }; t",
    ),
    (
        "hash",
        "typst",
        100_000,
        "let h = (:); for i in range(N) { h.insert(str(i), i) }; h.values().sum()",
    ),
    (
        "hash",
        "expr",
        100_000,
        "h = map(); for (i = 0; i < N; i++) h.set(i, i); h.keys().size();",
    ),
    (
        "hash removal",
        "abs",
        100_000,
        "h = {}; for i in 1..N { h[str(i)] = i }; for k, v in h { h.pop(k) }",
    ),
    (
        "hash removal",
        "typst",
        100_000,
        "let h = (:); for i in range(N) { h.insert(str(i), i) }; for k in h.keys() { let _ = h.remove(k) }",
    ),
    (
        "hash removal",
        "expr",
        100_000,
        "h = map(); for (i = 0; i < N; i++) h.set(i, i); h.clear();",
    ),
    (
        "queue",
        "abs",
        1_000_000,
        "q = 1..N; for i in 1..N { q.push(q.shift() + 1) }; q[0]",
    ),
    (
        "queue",
        "typst",
        1_000_000,
        "let q = range(N); for i in range(N) { q.push(q.remove(0)) }; q.len()",
    ),
    (
        "queue",
        "expr",
        1_000_000,
        "q = array(); loop(N) q.add(1); loop(N) { q.add(2); q.remove(0); }",
    ),
    (
        "number sets",
        "abs",
        1_000_000,
        NUMBERS + "a.unique().union(a).diff(a.intersect(a)).len()",
    ),
    (
        "string sets",
        "abs",
        100_000,
        WORDS + "a.unique().union(a).diff(a.intersect(a)).len()",
    ),
    ("sets", "typst", 100_000, "range(N).map(i => (i, str(i))).dedup().len()"),
]

# A name, the language, and the text of one step of a script, in which I is its number.
LONG = [
    ("statements", "abs", "vI = I; if vI > 0 { vI += 1 }\n"),
    ("functions", "abs", "f gI(x) { x + I }; gI(1)\n"),
    ("statements", "typst", "let vI = I; if vI > 0 { vI += 1 }\n"),
    ("functions", "typst", "let gI(x) = x + I; let _ = gI(1)\n"),
    ("statements", "expr", "vI = I; if (vI > 0) vI++;\n"),
    ("functions", "expr", "function gI(x) { return x + I; } gI(1);\n"),
]
SHORTER_SCRIPT_STEPS = 2000

EXTENSIONS = {"abs": "abs", "typst": "typc", "expr": "expr"}


@dataclass
class Cost:
    seconds: float
    mib: float


@dataclass
class Tercel:
    executable: Path
    jit: str
    folder: Path

    def start(self, language: str, script: str, *flags: str) -> subprocess.Popen[bytes]:
        path = self.folder / f"script.{EXTENSIONS[language]}"
        path.write_text(script)
        command = [
            str(self.executable),
            "--jit",
            self.jit,
            "--no-loop-limit",
            *flags,
            str(path),
        ]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def cost(self, language: str, script: str) -> Cost:
        return finish(self.start(language, script), expected_status=0)


def finish(process: subprocess.Popen[bytes], expected_status: int) -> Cost:
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != expected_status:
        sys.exit(f"unexpected status {status:#x}: {process.communicate()[1].decode()}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def processor_seconds(process: subprocess.Popen[bytes]) -> float:
    """The time that a running process's main thread has used so far."""
    return int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]) / 1e9


def stop_delay(
    tercel: Tercel, language: str, preparation: str, work: str, after: float
) -> float:
    """The seconds from Ctrl-C, sent once the work has run so long, to the error message."""
    forever = {
        "abs": "echo(); sleep(0); while true",
        "typst": "let go = true; while go",
        "expr": "while (1)",
    }
    process = tercel.start(
        language, f"{preparation}{forever[language]} {{ {work} }}", "--threads", "1"
    )
    assert process.stdout and process.stderr
    if language == "abs":
        process.stdout.readline()
    due = processor_seconds(process) + after
    while (sent := processor_seconds(process)) < due and process.poll() is None:
        time.sleep(0.002)
    process.send_signal(signal.SIGINT)
    process.stderr.readline()
    delay = processor_seconds(process) - sent
    finish(process, expected_status=130)
    return delay


def stopping(tercel: Tercel) -> Iterator[tuple[str, bool]]:
    for name, language, size, preparation, work in STOPPED:
        prepared = preparation.replace("N", str(size))
        worst = 1000 * max(
            stop_delay(tercel, language, prepared, work, after) for after in (0.05, 0.3)
        )
        yield (
            f"{language:6} {name:16} {size or '':>10} {worst:6.0f} ms",
            worst < STOP_BOUND_MS,
        )


def cycles(tercel: Tercel) -> Iterator[tuple[str, bool]]:
    for name, language, script in CYCLES:
        cost = tercel.cost(language, script.replace("N", "10000000"))
        yield (
            f"{language:6} {name:16} {cost.mib:5.0f} MiB {cost.seconds:6.2f} s",
            cost.mib < CYCLES_BOUND_MIB,
        )


def growth(tercel: Tercel) -> Iterator[tuple[str, bool]]:
    def compare(
        name: str, language: str, size: int, scripts: list[str]
    ) -> tuple[str, bool]:
        small, large = (tercel.cost(language, script) for script in scripts)
        slower, larger = large.seconds / small.seconds, large.mib / small.mib
        figures = f"{large.seconds:6.2f} s (x{slower:4.1f}) {large.mib:5.0f} MiB (x{larger:4.1f})"
        return f"{language:6} {name:16} {10 * size:>10} {figures}", max(
            slower, larger
        ) < GROWTH_BOUND

    for name, language, size, script in SIZED:
        yield compare(
            name,
            language,
            size,
            [script.replace("N", str(n)) for n in (size, 10 * size)],
        )
    for name, language, step in LONG:
        steps = [
            step.replace("I", str(number))
            for number in range(10 * SHORTER_SCRIPT_STEPS)
        ]
        yield compare(
            name,
            language,
            SHORTER_SCRIPT_STEPS,
            ["".join(steps[:SHORTER_SCRIPT_STEPS]), "".join(steps)],
        )


def main() -> None:
    parts: dict[str, Callable[[Tercel], Iterator[tuple[str, bool]]]] = {
        "stopping": stopping,
        "cycles": cycles,
        "growth": growth,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tercel",
        type=Path,
        default=Path(__file__).parent.parent / "target/release/tercel",
    )
    parser.add_argument("--jit", choices=["auto", "off", "eager"], default="auto")
    parser.add_argument("--only", choices=parts, help="run one part")
    options = parser.parse_args()
    misses = 0
    with tempfile.TemporaryDirectory() as folder:
        for part in [options.only] if options.only else parts:
            print(part)
            for line, is_within_bound in parts[part](
                Tercel(options.tercel, options.jit, Path(folder))
            ):
                print(f"  {line}{'' if is_within_bound else '  MISSED'}", flush=True)
                misses += not is_within_bound
    sys.exit(1 if misses else 0)


if __name__ == "__main__":
    main()
