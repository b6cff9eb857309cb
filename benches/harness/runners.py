"""How each runtime is given a workload and its size."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from .process import execute, output_of, works

NUMBA_START = """import numba
@numba.njit(cache=True)
def nothing(): return 0
nothing()
"""
TYPST_HOST = """import json, sys, typst
document = f"#metadata({open(sys.argv[1]).read()}) <out>".encode()
options = dict(field="value", one=True, ignore_system_fonts=True, sys_inputs={"n": sys.argv[2]})
print(json.loads(typst.query(document, "<out>", **options)))"""


@dataclass
class Runner:
    """A runtime that takes a script, and then the size as the script's argument."""

    suffix: str
    command: list[str]
    version_command: list[str] | None = None
    # A command that only starts up. Its time is subtracted.
    baseline: list[str] | None = None

    def prepare(self, script: Path, size: int, temp: Path) -> list[str]:
        """Does what is not to be timed, and gives the command that is."""
        return [*self.command, str(script), str(size)]

    def is_installed(self) -> bool:
        return bool(shutil.which(self.command[0])) and (
            not self.baseline or works(self.baseline)
        )

    def version(self) -> str | None:
        text = self.version_command and output_of(self.version_command)
        match = re.search(r"\d+\.\d+\S*", text or "")
        return match[0] if match else None


class Typst(Runner):
    def prepare(self, script: Path, size: int, temp: Path) -> list[str]:
        return [*self.command, str(script), "--input", f"n={size}"]


class Expr(Runner):
    """Expr scripts take no arguments, so a wrapper sets the root variable `n`."""

    def prepare(self, script: Path, size: int, temp: Path) -> list[str]:
        shutil.copyfile(script, temp / "workload.expr")
        wrapper = temp / f"size_{size}.expr"
        wrapper.write_text(f"n = {size};\ninclude 'workload.expr';\n")
        return [*self.command, "--no-loop-limit", str(wrapper)]


class Compiled(Runner):
    def prepare(self, script: Path, size: int, temp: Path) -> list[str]:
        program = temp / script.stem
        if not program.exists():
            execute([*self.command, str(script), "-o", str(program), "-lm"])
        return [str(program), str(size)]


def python() -> str:
    return os.environ.get("PYTHON", "python3")


def find(
    tercel: list[str], peers: list[str], temp: Path
) -> tuple[dict[str, Runner], list[str]]:
    """Gives the wanted runners that are installed, and the names of the rest."""
    known = peer_runners(temp)
    if unknown := set(peers) - {*known, "two-threads"}:
        raise ValueError(f"unknown peer: {', '.join(sorted(unknown))}")
    wanted = tercel_runners(tercel, "two-threads" in peers) if tercel else {}
    wanted |= {key: runner for key, runner in known.items() if key in peers}
    found = {key: runner for key, runner in wanted.items() if runner.is_installed()}
    return found, [key for key in wanted if key not in found]


def tercel_runners(tercel: list[str], two_threads: bool) -> dict[str, Runner]:
    runners = {
        "tercel-abs": Runner("abs", tercel),
        "tercel-typc": Typst("typc", tercel),
        "tercel-expr": Expr("expr", tercel),
    }
    if two_threads:
        threaded = [word for word in tercel if word != "--threads=1"] + ["--threads=2"]
        runners["two-threads-abs"] = Runner("abs", threaded)
        runners["two-threads-typc"] = Typst("typc", threaded)
    return runners


def peer_runners(temp: Path) -> dict[str, Runner]:
    numba_start = temp / "numba_start.py"
    numba_start.write_text(NUMBA_START)
    gcc = ["gcc", "-O2", "-march=native", "-ffp-contract=off"]

    def in_python(code: str) -> list[str]:
        return [python(), "-c", code]

    def version_of(module: str) -> list[str]:
        return in_python(f"import {module}; print({module}.__version__)")

    return {
        "luajit": Runner("lua", ["luajit"], ["luajit", "-v"]),
        "luajit-joff": Runner("lua", ["luajit", "-joff"], ["luajit", "-v"]),
        "node": Runner("js", ["node"], ["node", "--version"]),
        "bun": Runner("js", ["bun"], ["bun", "--version"]),
        "c": Compiled("c", gcc, ["gcc", "-dumpfullversion"]),
        "numpy": Runner(
            "numpy.py", [python()], version_of("numpy"), in_python("import numpy")
        ),
        "numba": Runner(
            "numba.py", [python()], version_of("numba"), [python(), str(numba_start)]
        ),
        "ref-abs": Runner("abs", [os.environ.get("ABS_BIN", "abs")]),
        "ref-typst": Runner(
            "typc",
            in_python(TYPST_HOST),
            version_of("typst"),
            in_python("import json, typst"),
        ),
    }
