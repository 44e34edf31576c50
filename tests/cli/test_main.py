"""What all the commands share."""

import os
import re
import shlex
import subprocess
import sys
from importlib.metadata import version
from typing import get_args

import pytest
import typer.main

from navfuse.cli.hints import Assume
from navfuse.cli.main import COMMANDS, build_app
from navfuse.logs import hints
from tests.cli.invoke import invoke
from tests.support import ROOT, navfuse


@pytest.fixture(scope="module")
def commands():
    return typer.main.get_command(build_app()).commands


def test_version():
    assert invoke("--version").out == f"navfuse {version('navfuse')}\n"


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "navfuse", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "matplotlib", "rich", "filterpy", "pyubx2", "mcap", "serial"}
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_that_parses(commands, name):
    assert f"Example: navfuse {name}" in " ".join(invoke(name, "--help").out.split())
    words = shlex.split(re.search(r"Example: navfuse \w+(.*)", commands[name].help)[1])
    commands[name].make_context(name, words)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_flag_is_in_the_docs(commands, name):
    docs = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    flags = [param.opts for param in commands[name].params if param.opts[0].startswith("-")]
    assert [names for names in flags if not any(re.search(rf"{flag}(?![\w-])", docs) for flag in names)] == []
    assert f"navfuse {name}" in (ROOT / "docs" / "commands.md").read_text()


@pytest.mark.parametrize(("typed", "completed"), [("rep", "replay"), ("replay --smo", "--smooth")])
def test_the_shell_completes(typed, completed):
    line = {"_NAVFUSE_COMPLETE": "complete_bash", "COMP_WORDS": f"navfuse {typed}", "COMP_CWORD": len(typed.split())}
    assert navfuse(env=os.environ | {name: str(value) for name, value in line.items()}).stdout.split() == [completed]


def test_an_unknown_flag_is_bad_input():
    done = invoke("replay", "--smoth")
    assert (done.code, "--smooth" in done.err) == (2, True)


def test_a_fault_of_our_own_is_one_line_unless_more_is_asked_for(monkeypatch):
    monkeypatch.setattr("navfuse.cli.check.settings", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        invoke("check", "log")
    monkeypatch.delenv("NAVFUSE_TRACEBACK")
    done = invoke("check", "log")
    assert done.code == 2
    assert re.fullmatch(r"navfuse: a fault in navfuse: ZeroDivisionError.*NAVFUSE_TRACEBACK=1\.\n", done.err)


def test_a_file_name_cannot_drive_the_terminal():
    done = invoke("check", "--gps", "no\x1b[2Jfile")
    assert done.code == 2
    assert "no\ufffd[2Jfile" in done.err


def test_the_help_names_every_key_of_assume():
    listed = get_args(Assume)[1].help.partition("Keys: ")[2].rstrip(".").split(", ")
    assert sorted(listed) == sorted(hints._KEYS)
