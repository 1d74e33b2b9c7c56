"""The versions and hardware that head the report."""

import os
import platform
from pathlib import Path

import numpy as np
import torch

from torchmoo._version import __version__


def description(device: torch.device) -> dict[str, str]:
    """Lines by their label."""
    versions = f"torchmoo {__version__}, torch {torch.__version__}, NumPy {np.__version__}"
    host = f"{platform.system()} {platform.machine()}, {processor()}, {os.cpu_count()} logical cores"
    return {
        "versions": f"{versions}, Python {platform.python_version()}",
        "host": f"{host}, torch threads: {torch.get_num_threads()}",
        "device": f"{device}{_remark(device)}",
    }


def processor() -> str:
    """The name of the CPU's model, where the system tells it."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def _remark(device: torch.device) -> str:
    if device.type == "cuda":
        card = torch.cuda.get_device_properties(device)
        toolkit = f"ROCm {torch.version.hip}" if torch.version.hip else f"CUDA {torch.version.cuda}"
        return f", {card.name}, {card.total_memory / 1e9:.0f} GB, capability {card.major}.{card.minor}, {toolkit}"
    if device.type == "cpu" and torch.backends.mps.is_available():
        return " (--device mps tests this machine's GPU)"
    return ""
