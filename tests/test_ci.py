"""What an installation rests on: the pinned versions, and the package check."""

import shutil
import subprocess
import tomllib

from packaging.requirements import Requirement

from cases import ROOT


def test_every_direct_dependency_is_pinned_within_its_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = project["dependencies"], *project["optional-dependencies"].values()
    needed = [Requirement(line) for group in groups for line in group]
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = dict(line.split("==") for line in lines if line and not line.startswith("#"))
    assert pinned.keys() == {each.name for each in needed} - {project["name"]}
    assert all(pinned[each.name] in each.specifier for each in needed if each.name in pinned)


def test_the_package_check_refuses_a_shallow_clone_before_it_does_anything(tmp_path):
    """On a copy that has only a stand-in for git, and cannot install."""
    script = shutil.copytree(ROOT / ".ci", tmp_path / ".ci") / "package"
    (tools := tmp_path / "bin").mkdir()
    (tools / "dirname").symlink_to(shutil.which("dirname"))
    (tools / "git").write_text('#!/bin/sh\necho "$@" >> calls\necho true\n')
    (tools / "git").chmod(0o755)

    command = [shutil.which("bash"), script]
    done = subprocess.run(command, cwd=tmp_path, env={"PATH": tools}, capture_output=True)
    assert done.returncode == 1 and b"git fetch --unshallow" in done.stderr
    (call,) = (tmp_path / "calls").read_text().splitlines()
    assert call.endswith("rev-parse --is-shallow-repository")
