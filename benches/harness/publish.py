"""Rewrites what lies between `<!-- NAME -->` and `<!-- /NAME -->` in docs/performance.md."""

from pathlib import Path

from . import chart, report
from .results import Results

CHART = "performance.svg"


def rewrite(docs: Path, results: Results) -> None:
    """Replaces the sections that come from this run's table, and leaves the others."""
    if results.table is None:
        raise ValueError("only a run made with --table can be published")
    times = f"Median wall time, in milliseconds:\n\n{report.times(results)}"
    parts = [report.relative_times(results), times, provenance(results)]
    sections = {results.table: parts}
    if results.table == "main":
        (docs / CHART).write_text(chart.svg(results))
        sections["chart"] = [
            f"![Tercel's time over the best JIT peer's]({CHART})",
            losses(results),
        ]
        sections["memory"] = [report.memory(results)]

    page = docs / "performance.md"
    text = page.read_text()
    for name, paragraphs in sections.items():
        before, opening, rest = text.partition(f"<!-- {name} -->\n")
        _, closing, after = rest.partition(f"<!-- /{name} -->\n")
        if not closing:
            raise ValueError(f"{page} lacks the markers of `{name}`")
        text = (
            before + opening + "\n" + "\n\n".join(paragraphs) + "\n\n" + closing + after
        )
    page.write_text(text)


def provenance(results: Results) -> str:
    names = {"c": "gcc", "luajit-joff": "luajit"}
    versions = ", ".join(
        f"{names.get(key, key)} {version}" for key, version in results.versions.items()
    )
    lines = [
        f"Command: `cargo run -p tercel-benches -- {results.options}`.",
        f"Hardware: {results.machine}.",
    ]
    if versions:
        lines.append(f"Peers: {versions}.")
    return "\n".join(lines)


def losses(results: Results) -> str:
    lost = [
        (ratio, label)
        for label, row in report.ratios(results).items()
        if not label.startswith("geomean")
        and round(ratio := row.get(report.BEST_JIT, 0), 2) > 1
    ]
    listed = ", ".join(
        f"`{label}` ({ratio:.2f})" for ratio, label in sorted(lost, reverse=True)
    )
    return f"Scripts that are slower than the best JIT peer: {listed or 'none'}."
