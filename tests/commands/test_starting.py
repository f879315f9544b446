"""Setting up with start.py, and what Windows leaves to the command."""

import subprocess

import pytest

import start
from feascore import cli

NO_WHEEL = "ERROR: No matching distribution found for numba>=0.60"


@pytest.mark.parametrize(
    ("output", "platform", "remedy"),
    [
        (f"WARNING: Retrying (Retry(total=0)) after connection broken\n{NO_WHEEL}", "win-amd64", "network"),
        (NO_WHEEL, "win-arm64", "x86-64 Python"),
        (NO_WHEEL, "macosx-10.9-x86_64", "no ready-made build"),
        ("ERROR: [Errno 28] No space left on device", "linux-x86_64", "what pip names"),
    ],
)
def test_a_failed_setup_shows_its_cause(output, platform, remedy, tmp_path, monkeypatch):
    def pip(command, **options):
        assert "--only-binary=:all:" in command
        return subprocess.CompletedProcess(command, 1, "", output)

    monkeypatch.setattr(start, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(start, "works", lambda: True)
    monkeypatch.setattr(start.subprocess, "run", pip)
    monkeypatch.setattr(start.sysconfig, "get_platform", lambda: platform)
    message = start.main([])
    assert output in message and remedy in message
    assert ("network" in message) == (remedy == "network")
    assert not list(tmp_path.iterdir()), "it would count as installed"


@pytest.mark.parametrize(
    ("argument", "names"),
    [
        ("results[1].csv", ["results[1].csv"]),
        ("results[2].csv", ["results[2].csv"]),  # missing, so that the error can name it
        ("results?.csv", ["results1.csv", "results2.csv"]),
        ("*[1].csv", ["results[1].csv"]),
    ],
)
def test_on_windows_stars_are_expanded_and_brackets_are_not(argument, names, tmp_path, monkeypatch):
    for name in ("results[1].csv", "results1.csv", "results2.csv"):
        (tmp_path / name).touch()
    given = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "app", lambda arguments, **options: given.extend(arguments))
    monkeypatch.setattr(cli.sys, "argv", ["feascore", "check", argument])
    monkeypatch.setattr(cli.sys, "platform", "win32")
    cli.main()
    assert given == ["check", *names]
