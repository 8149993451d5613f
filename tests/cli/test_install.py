"""The demo, from installs outside the checkout."""

import os
import shutil
import site
import subprocess
import sys

import pytest

from tests.commands import ROOT


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "stream_worker", folder / "stream_worker", ignore=unwanted)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run(*git, *step)
    return folder


def install(requirement, folder):
    """Only the package is installed. Its dependencies are those of the tests' environment."""
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, requirement)
    return {it.relative_to(folder): it.read_bytes() for it in folder.glob("stream_worker/**/*.py")}


def test_demo_finds_its_attacks_when_installed_from_a_wheel_or_git(repository, tmp_path):
    from_git = install(f"git+{repository.as_uri()}", tmp_path / "git")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, repository)
    assert install(*tmp_path.glob("*.whl"), tmp_path / "wheel") == from_git
    # -S keeps the editable install of the checkout out of sight.
    path = os.pathsep.join([str(tmp_path / "wheel"), *site.getsitepackages()])
    command = [sys.executable, "-S", tmp_path / "wheel" / "bin" / "stream-worker", "demo"]
    output = run(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path})
    assert "Found 3 of 3 planted attacks" in output
