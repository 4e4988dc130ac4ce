"""Runs `hil`: as a program of its own, or, where the process is not in question, as a call."""

import json
import subprocess
import sys

from typer.testing import CliRunner

from hil.cli import application

HIL = [sys.executable, "-m", "hil"]


def hil_program(*arguments, status=0, **options):
    """``options``, such as ``cwd``, are those of `subprocess.run`."""
    command = [*HIL, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def hil_json(*arguments, **options):
    return json.loads(hil_program(*arguments, "--json", **options).stdout)


def call(*arguments, status=0, color=False):
    """Run a command in this process. With ``color``, what it prints keeps its terminal codes."""
    words = list(map(str, arguments))
    done = CliRunner().invoke(application(), words, color=color, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def call_json(*arguments, **options):
    return json.loads(call(*arguments, "--json", **options).stdout)


def modules_loaded_by(code, **options):
    """Return the modules that a fresh interpreter holds once it has run ``code``."""
    command = [sys.executable, "-c", f"{code}\nimport sys\nprint(*sys.modules)"]
    printed = subprocess.check_output(command, encoding="utf-8", **options)
    return set(printed.splitlines()[-1].split())
