import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture
def tank(tmp_path, monkeypatch):
    """The example rig, as tank.toml in the working folder. Imports made from there are undone."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield Path(shutil.copy(Path(__file__).with_name("tank.toml"), "tank.toml"))
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
