"""Refuses ``--hil-port PORT`` and the like, with a space, where it cost pytest its settings.

pytest chooses its root folder and configuration file before it loads plug-ins. It cannot yet know
that these options take a value, so it takes one that is an existing path for a place to test.
"""

import inspect
import itertools
import os
import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import pytest


class _Setup(NamedTuple):
    root: Path
    file: Path | None
    has_settings: bool


def refuse_misread_paths(config: pytest.Config, parser: pytest.Parser) -> None:
    """Raise a usage error if ``--option=PATH`` would have given the session other settings."""
    words = [*shlex.split(os.environ.get("PYTEST_ADDOPTS", "")), *config.invocation_params.args]
    if not any(str(word).startswith(("--hil-", "@")) for word in words):
        return
    options = parser.parse_known_args(words)
    pairs = {f"{word}={following}" for word, following in itertools.pairwise(words)}
    spaced = {k: path for k, path in _paths(options).items() if k in pairs or k not in words}
    if not spaced:
        return
    meant = _setup(config, options, [])
    taken = _setup(config, options, list(spaced.values()))
    if taken == meant or (config.rootpath, config.inipath) == (meant.root, meant.file):
        return
    if harm := _harm(meant, taken, _setup(config, options, options.hil_rigs)):
        raise pytest.UsageError(
            f"pytest took {' and '.join(spaced.values())} for a place to test, and so {harm}. "
            f"Write = in place of the space: {' '.join(spaced)}"
        )


def _paths(options: Namespace) -> dict[str, str]:
    """Return the values that are existing paths, each under its spelling with ``=``."""
    given = {"port": options.hil_port, "rigs": options.hil_rigs, "out": [options.hil_out]}
    return {
        f"--hil-{option}={value}": value
        for option, values in given.items()
        for value in values
        if value and os.path.exists(value)  # noqa: PTH110 (Path.exists may raise for a port.)
    }


def _setup(config: pytest.Config, options: Namespace, more: list[str]) -> _Setup:
    """Ask pytest what it chooses when ``more`` are among the places to test."""
    # Not public, so it is imported here, where a change cannot stop other projects' sessions.
    from _pytest.config.findpaths import determine_setup

    arguments: dict[str, Any] = {
        "inifile": options.inifilename,
        "override_ini": None,
        "args": [*options.file_or_dir, *more],
        "rootdir_cmd_arg": options.rootdir or None,
        "invocation_dir": config.invocation_params.dir,
    }
    wanted = inspect.signature(determine_setup).parameters  # They vary with pytest's version.
    root, file, settings, *_ = determine_setup(**{name: arguments[name] for name in wanted})
    return _Setup(root, file, bool(settings))


def _harm(meant: _Setup, taken: _Setup, of_rigs: _Setup) -> str | None:
    """Say what the session lost or gained. Another root folder alone changes no verdict."""
    if taken.file != meant.file:
        if meant.has_settings:
            return f"did not read {meant.file}"
        # The rigs are a place to test, so their project's settings may stand in for none.
        if taken.has_settings and taken.file != of_rigs.file:
            return f"read {taken.file}"
    top, cut = (setup.file.parent if setup.file else setup.root for setup in (meant, taken))
    above = [folder / "conftest.py" for folder in cut.parents if folder.is_relative_to(top)]
    return next((f"did not read {file}" for file in above if file.is_file()), None)
