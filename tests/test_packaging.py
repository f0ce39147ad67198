"""A wheel and a git install each run the main job from outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.commands import EXAMPLES, ROOT

pytestmark = [pytest.mark.emulation, pytest.mark.timeout(600)]
PIP = [sys.executable, "-m", "pip", "-q"]
OFFLINE = ["--no-deps", "--no-build-isolation"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_install_runs_the_main_job(tmp_path, monkeypatch, kind):
    monkeypatch.setenv("CFLAGS", "-O0")
    source, environment = tmp_path / "source", tmp_path / "environment"
    for name in run("git", "-c", f"safe.directory={ROOT}", "ls-files", cwd=ROOT).splitlines():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    if kind == "git":
        author = "-c", "user.name=test", "-c", "user.email=test@example.org"
        for command in (("init", "-q"), ("add", "."), (*author, "commit", "-qm", "Test")):
            run("git", *command, cwd=source)
        wanted = f"git+file://{source}"
    else:
        # By way of the source distribution, which must hold all that the build needs.
        run(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, source)
        wanted = next(tmp_path.glob("*.whl"))
    venv.create(environment, symlinks=True)
    packages = next(environment.glob("lib/*/site-packages"))
    # The dependencies are borrowed. The checkout's own editable install does not come along.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(environment / "bin/python", *PIP[1:], "install", "--ignore-installed", *OFFLINE, wanted)
    shutil.rmtree(source)
    shutil.copy(EXAMPLES / "small.yaml", tmp_path)
    where = "import controller; print(controller.__file__)"
    assert str(packages) in run(environment / "bin/python", "-c", where, cwd=tmp_path)
    command = environment / "bin/chainlane"
    options = "--time-limit=0.2", "--dilation=5", "--json", "-o", "run.json"
    result = json.loads(run(command, "run", "small.yaml", *options, cwd=tmp_path))
    assert [chain["packets_delivered"] for chain in result["chains"]] == [6, 5, 6]
    run(command, "report", "run.json", "-o", "report.html", cwd=tmp_path)
    assert "<svg" in (tmp_path / "report.html").read_text()
