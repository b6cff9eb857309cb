"""Times one workload on every runner."""

import math
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any

from .process import RunError, execute, works
from .results import Results
from .runners import Runner

# A time from which start-up was subtracted can come out as zero or less.
LEAST_MS = 0.1
STARTUP_RUNS_FACTOR = 10


class Stopwatch:
    def __init__(
        self,
        runners: dict[str, Runner],
        temp: Path,
        runs: int,
        timeout: float,
        small: bool,
    ) -> None:
        self.runners, self.temp = runners, temp
        self.runs, self.timeout, self.small = runs, timeout, small
        # A direct child inherits this interpreter's peak RSS, so GNU time has to read it.
        probe = ["time", "-f", "%M", "-o", str(temp / "rss")]
        self.rss_probe = probe if works([*probe, "true"]) else []

    def measure(self, folder: Path, spec: dict[str, Any], results: Results) -> None:
        """One untimed pass at the small size warms the caches; the timed passes are interleaved."""
        name, is_startup = folder.name, spec["group"] == "startup"
        scripts = {
            key: folder / f"{name}.{runner.suffix}"
            for key, runner in self.runners.items()
        }
        scripts = {key: script for key, script in scripts.items() if script.exists()}
        times = results.ms[name] = dict.fromkeys(scripts, math.nan)
        peaks = results.peak_rss_mib[name] = {}
        totals: dict[str, list[float]] = defaultdict(list)
        start_ups: dict[str, list[float]] = defaultdict(list)

        for run in range(1 + self.runs * (STARTUP_RUNS_FACTOR if is_startup else 1)):
            prefix = "small_" if self.small or run == 0 else ""
            # The probe takes about a millisecond, which would distort a short run.
            probe = [] if run and (self.small or is_startup) else self.rss_probe
            for key, script in list(scripts.items()):
                runner = self.runners[key]
                try:
                    command = runner.prepare(script, spec[prefix + "n"], self.temp)
                    elapsed = execute(
                        probe + command, self.timeout, spec[prefix + "expected"]
                    )
                    if probe:
                        peaks[key] = int((self.temp / "rss").read_text()) / 1024
                    if run:
                        totals[key].append(elapsed)
                        start_ups[key].append(
                            execute(runner.baseline) if runner.baseline else 0
                        )
                except (RunError, OSError) as error:
                    results.failures.append(f"{name} on {key}: {error}")
                    del scripts[key]
                    peaks.pop(key, None)

        for key in scripts:
            times[key] = max(median(totals[key]) - median(start_ups[key]), LEAST_MS)
