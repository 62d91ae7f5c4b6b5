"""The guard of .ci/package, on a copy that has only a stand-in for git, and cannot install."""

import shutil
import subprocess

from cases import ROOT


def test_the_package_check_refuses_a_shallow_clone_before_it_does_anything(tmp_path):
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
