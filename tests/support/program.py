"""Runs the real `hil` program."""

import json
import subprocess
import sys

HIL = [sys.executable, "-m", "hil"]


def hil_program(*arguments, status=0, cwd=None):
    done = subprocess.run(
        [*HIL, *map(str, arguments)], capture_output=True, encoding="utf-8", cwd=cwd, check=False
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def hil_json(*arguments, **options):
    return json.loads(hil_program(*arguments, "--json", **options).stdout)
