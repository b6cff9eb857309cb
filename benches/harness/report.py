"""Derives ratios and means from the results, and lays them out as Markdown."""

import math
from statistics import fmean

from .results import Results, Table

LANGUAGES = ("abs", "typc", "expr")
BEST_JIT = "best JIT"
# Each is the least of its runners, workload by workload.
YARDSTICKS = {
    BEST_JIT: ["luajit", "node", "bun"],
    "LuaJIT": ["luajit"],
    "bun": ["bun"],
    "luajit -joff": ["luajit-joff"],
    "C": ["c"],
    "NumPy": ["numpy"],
    "Numba": ["numba"],
}


def everything(results: Results) -> str:
    sections = {
        "Median wall time (ms)": times(results),
        "Tercel's time over the other's (below 1: Tercel is faster)": relative_times(
            results
        ),
        "Peak memory (MiB)": memory(results),
    }
    lines = [f"### {title}\n\n{table}\n" for title, table in sections.items() if table]
    lines += [f"- skipped, not found: {key}" for key in results.skipped]
    lines += [f"- FAILED: {failure}" for failure in results.failures]
    return "\n".join(lines)


def times(results: Results) -> str:
    return markdown(results.ms, results.runners, 1)


def relative_times(results: Results) -> str:
    return markdown(ratios(results), [*YARDSTICKS, "ABS", "two threads"], 2)


def memory(results: Results) -> str:
    peaks = results.peak_rss_mib
    table = dict(peaks)
    for language in LANGUAGES:
        ours = f"tercel-{language}"
        # Means compare only if they cover the same workloads.
        if rows := [row for row in peaks.values() if ours in row]:
            common = [
                {key: row[key] for key in row if all(key in other for other in rows)}
                for row in rows
            ]
            table[f"geomean over .{language} workloads"] = geomeans(common)
    return markdown(table, results.runners, 1)


def ratios(results: Results) -> Table:
    """A row for each script, and after those of one group and language, their geometric mean."""
    table: Table = {}
    for language in LANGUAGES:
        for group in dict.fromkeys(results.groups.values()):
            rows = {
                f"{name}.{language}": ratios_of(row, language)
                for name, row in results.ms.items()
                if results.groups[name] == group and f"tercel-{language}" in row
            }
            table |= rows
            if len(rows) > 1:
                table[f"geomean {group}.{language}"] = geomeans(list(rows.values()))
    return table


def ratios_of(row: dict[str, float], language: str) -> dict[str, float]:
    yardsticks = YARDSTICKS | {"two threads": [f"two-threads-{language}"]}
    if language == "expr":
        yardsticks["ABS"] = ["tercel-abs"]
    cells = {}
    for label, keys in yardsticks.items():
        if found := [row[key] for key in keys if key in row]:
            least = math.nan if any(map(math.isnan, found)) else min(found)
            cells[label] = row[f"tercel-{language}"] / least
    return cells


def geomeans(rows: list[dict[str, float]]) -> dict[str, float]:
    """Each column's mean over the rows that have it. One failure fails the mean."""
    columns = dict.fromkeys(column for row in rows for column in row)
    return {
        column: math.exp(fmean(math.log(row[column]) for row in rows if column in row))
        for column in columns
    }


def markdown(table: Table, columns: list[str], digits: int) -> str:
    shown = [
        column for column in columns if any(column in row for row in table.values())
    ]
    if not shown:
        return ""

    def text(cell: float | None) -> str:
        return (
            "-"
            if cell is None
            else "FAIL"
            if math.isnan(cell)
            else f"{cell:.{digits}f}"
        )

    lines = [f"| | {' | '.join(shown)} |", f"| --- |{' --: |' * len(shown)}"]
    for label, row in table.items():
        cells = [label, *(text(row.get(column)) for column in shown)]
        if label.startswith("geomean"):
            cells = [cell if cell == "-" else f"**{cell}**" for cell in cells]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
