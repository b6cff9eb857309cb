"""Draws each script's time over the best JIT peer's, as bars on a logarithmic axis."""

import math

from .report import BEST_JIT, ratios
from .results import Results

SERIES = {
    "abs": ("ABS", "#0072b2"),
    "typc": ("Typst", "#e69f00"),
    "expr": ("Expr", "#009e73"),
}
WIDTH, TOP, BAR, GAP = 760, 76, 11, 7
AXIS_LEFT, AXIS_RIGHT = 190, 710


def svg(results: Results) -> str:
    bars = {
        label: row[BEST_JIT]
        for label, row in ratios(results).items()
        if math.isfinite(row.get(BEST_JIT, math.nan))
    }
    powers = [math.log2(ratio) for ratio in bars.values()]
    low, high = math.floor(min([-1, *powers])), math.ceil(max([1, *powers]))

    def x_of(ratio: float) -> float:
        return AXIS_LEFT + (math.log2(ratio) - low) / (high - low) * (
            AXIS_RIGHT - AXIS_LEFT
        )

    marks, y, parity = [], TOP, x_of(1)
    for group in dict.fromkeys(results.groups.values()):
        marks.append(text(10, y + 9, group, 'font-weight="bold"'))
        for name in (name for name, its in results.groups.items() if its == group):
            marks.append(text(AXIS_LEFT - 30, y + 9, name, 'text-anchor="end"'))
            for language, (_, colour) in SERIES.items():
                if ratio := bars.get(f"{name}.{language}"):
                    x = x_of(ratio)
                    marks.append(
                        box(min(x, parity), y, abs(x - parity), BAR - 1, colour)
                    )
                    anchor, offset = ("end", -4) if ratio < 1 else ("start", 4)
                    marks.append(
                        text(
                            x + offset,
                            y + 9,
                            f"{ratio:.2f}",
                            f'font-size="10" text-anchor="{anchor}"',
                        )
                    )
                    y += BAR
            y += GAP
        y += GAP

    grid = []
    for power in range(low, high + 1):
        x = x_of(2**power)
        grid.append(box(x - 0.5, TOP - 6, 1, y - TOP, "#ddd" if power else "#333"))
        label = f"1/{2**-power}" if power < 0 else f"{2**power}"
        grid.append(text(x, TOP - 12, label, 'text-anchor="middle"'))

    title = "Tercel's time over the fastest of LuaJIT, node and bun (left of 1: Tercel is faster)"
    head = [
        box(0, 0, WIDTH, y, "#fff"),
        text(10, 20, title, 'font-size="14" font-weight="bold"'),
    ]
    for index, (label, colour) in enumerate(SERIES.values()):
        head += [
            box(10 + 70 * index, 32, 10, 10, colour),
            text(25 + 70 * index, 41, label),
        ]
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" '
        f'viewBox="0 0 {WIDTH} {y}" font-family="sans-serif" font-size="12">'
    )
    return "\n".join([opening, *head, *grid, *marks, "</svg>\n"])


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{height}" fill="{colour}"/>'


def text(x: float, y: float, content: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y}" {attributes}>{content}</text>'
