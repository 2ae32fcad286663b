import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def release():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("release.py"))))


@pytest.fixture(scope="session")
def data(project_root):
    return project_root / "tests" / "data"


@pytest.fixture(scope="session")
def samples():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("samples.py"))))


@pytest.fixture(scope="session", params=["5d1dd52", "880b106"])
def released(data, request):
    return json.loads((data / "released" / request.param / "interface.json").read_text())
