"""Run before pip: refuses a Python that the dependencies have no builds for, and says what will be downloaded."""

import platform
import sys

OLDEST, NEWEST = (3, 11), (3, 14)  # These match `requires-python` in pyproject.toml.

if not OLDEST <= tuple(sys.version_info[:2]) <= NEWEST:
    sys.exit("uavsense needs Python 3.11 to 3.14. Name one, as in: make PYTHON=python3.13")
if sys.platform == "darwin" and platform.machine() == "x86_64":
    sys.exit(
        "PyTorch and numba have no current builds for Intel Macs, so use Linux in a container or a virtual machine. "
        "On Apple silicon, name an arm64 Python: make PYTHON=..."
    )
print("Installing PyTorch, numba, Stable-Baselines3 and the other packages of constraints.txt.")
if sys.platform == "linux":
    print(
        "With PyTorch's default build, that downloads about 3 GB, nearly all of it CUDA, which uavsense does not need."
    )
    print('"Installing" in README.md gives one line that takes the CPU build instead.')
