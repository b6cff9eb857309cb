"""Runs and times one process."""

import os
import signal
import subprocess
import tempfile
import threading
import time


class RunError(Exception):
    """A process failed, timed out or printed the wrong output."""


def execute(
    command: list[str], timeout: float = 60, expected: str | None = None
) -> float:
    """Runs a process to its end and returns its wall time in milliseconds."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.perf_counter()
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=out, stderr=err, process_group=0
        )
        # Popen.wait(timeout) polls, which is too coarse for start-up times.
        watchdog = threading.Timer(timeout, os.killpg, (child.pid, signal.SIGKILL))
        try:
            watchdog.start()
            child.wait()
            seconds = time.perf_counter() - start
        finally:
            watchdog.cancel()
            if child.returncode is None:
                os.killpg(child.pid, signal.SIGKILL)
        output, errors = (
            os.pread(file.fileno(), 4096, 0).decode(errors="replace").strip()
            for file in (out, err)
        )
    if seconds >= timeout:
        raise RunError(f"timed out after {timeout:g} s")
    if child.returncode != 0:
        raise RunError(f"exit status {child.returncode}: {(errors or output)[-200:]!r}")
    if expected is not None and output != expected:
        raise RunError(f"printed {output[:200]!r}, expected {expected!r}")
    return seconds * 1000


def output_of(command: list[str]) -> str | None:
    """What a command prints, or None if it is missing or fails."""
    try:
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return None


def works(command: list[str]) -> bool:
    return output_of(command) is not None
