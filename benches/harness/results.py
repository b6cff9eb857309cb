"""What one run measured, and its JSON form."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

# Row, then column. NaN marks a failure; a missing cell was not measured.
Table = dict[str, dict[str, float]]


@dataclass
class Results:
    table: str | None
    options: str
    machine: str
    versions: dict[str, str]
    runners: list[str]
    skipped: list[str]
    groups: dict[str, str]
    ms: Table = field(default_factory=dict)
    peak_rss_mib: Table = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def to_json(self, ratios: Table) -> dict[str, Any]:
        return asdict(self) | {
            "ms": without_nan(self.ms),
            "ratios": without_nan(ratios),
        }

    @staticmethod
    def load(path: Path) -> "Results":
        try:
            saved = json.loads(path.read_text())
            del saved["ratios"]
            saved["ms"] = {
                name: {key: math.nan if ms is None else ms for key, ms in row.items()}
                for name, row in saved["ms"].items()
            }
            return Results(**saved)
        except (KeyError, TypeError, json.JSONDecodeError) as error:
            raise ValueError(f"{path} is not a file that --save wrote") from error


def without_nan(table: Table) -> dict[str, dict[str, float | None]]:
    return {
        name: {key: None if math.isnan(cell) else cell for key, cell in row.items()}
        for name, row in table.items()
    }
