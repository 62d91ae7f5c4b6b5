import sys

import pytest

from relay_agents import user_code


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    for name in user_code.LOCAL_MODULES:
        sys.modules.pop(name, None)
    user_code.LOCAL_MODULES.clear()
