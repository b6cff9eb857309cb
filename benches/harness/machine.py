"""Describes the hardware that a run was made on."""

import os
import platform
import re
from pathlib import Path


def describe() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = re.search(r"^model name\s*: (.*)$", text, re.MULTILINE)
    flags = set(text.split())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    facts = [
        model[1] if model else platform.processor(),
        f"{os.cpu_count()} {'virtual cores' if 'hypervisor' in flags else 'logical cores'}",
        "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else "",
        f"{memory:.0f} GiB",
        f"{platform.machine()} {platform.system()}",
    ]
    return ", ".join(filter(None, facts))
