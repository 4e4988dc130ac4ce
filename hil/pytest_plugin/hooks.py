"""The pytest plug-in. pytest loads it into every session, so it imports the rest only when used."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from hil.pytest_plugin.doubts import DoubtSummary
from hil.pytest_plugin.rootdir import refuse_misread_paths

if TYPE_CHECKING:
    from hil.pytest_plugin.port_use import PortUse
    from hil.recording.result import Result

_FOLDERS = pytest.StashKey[list[Path]]()
_PORT_USE: pytest.StashKey[PortUse] = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hil", "hardware-in-the-loop rigs")
    rigs = "Collect the rig files in this folder as tests, one for each check."
    group.addoption("--hil-rigs", action="append", default=[], metavar="DIR", help=rigs)
    group.addoption(
        "--hil-port",
        action="append",
        default=[],
        metavar="[BLOCK=]PORT",
        help="The port of a device. Tests that need one are skipped without it.",
    )
    group.addoption("--hil-out", metavar="DIR", help="Keep runs here, not in a temporary folder.")
    group.addoption("--hil-strict", action="store_true", help="Fail a run that has any doubt.")
    parser.addini("hil_rigs", rigs, type="paths")


@pytest.hookimpl(tryfirst=True)  # A conftest.py may not even load without the settings.
def pytest_load_initial_conftests(early_config: pytest.Config, parser: pytest.Parser) -> None:
    refuse_misread_paths(early_config, parser)


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("hil_port") and config.getoption("tx", None):
        raise pytest.UsageError("Tests that share a device cannot run in parallel. Add -n 0.")
    config.pluginmanager.register(DoubtSummary())
    if ports := config.getoption("hil_port"):
        from hil.pytest_plugin.port_use import PortUse

        config.stash[_PORT_USE] = PortUse(ports)
        config.pluginmanager.register(config.stash[_PORT_USE])
    start = config.invocation_params.dir
    named = [(start / folder).resolve() for folder in config.getoption("hil_rigs")]
    standing = [folder.resolve() for folder in config.getini("hil_rigs")]
    config.stash[_FOLDERS] = [*named, *standing]
    for folder in config.stash[_FOLDERS]:
        if not folder.is_dir():
            raise pytest.UsageError(f"There is no folder of rigs {folder}.")
        if folder in named or config.args_source is not config.ArgsSource.ARGS:
            paths = [(start / argument.partition("::")[0]).resolve() for argument in config.args]
            # A path within the folder chooses among its rigs, unless it is a test of another kind.
            if not any(
                (path.is_relative_to(folder) and path.suffix != ".py")
                or folder.is_relative_to(path)
                for path in paths
            ):
                config.args.append(str(folder))


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    folders = parent.config.stash[_FOLDERS]
    if file_path.suffix != ".toml" or not any(map(file_path.resolve().is_relative_to, folders)):
        return None
    from hil.pytest_plugin.rigs import RigFile

    return RigFile.from_parent(parent, path=file_path)


@pytest.fixture
def hil_run(request: pytest.FixtureRequest) -> Callable[..., Result]:
    """hil_run(rig, seed=None, set=None, check=True) runs a rig and returns its result.

    The test fails if the rig does, unless ``check`` is false.
    """
    from hil.pytest_plugin.rigs import Bench

    run = Bench(request.config, request.path.parent, request.node).run
    use = request.config.stash.get(_PORT_USE, None)
    return use.watch(run) if use else run


@pytest.fixture
def hil_port(request: pytest.FixtureRequest) -> str:
    """The port that --hil-port names. The test is skipped without one."""
    ports: list[str] = request.config.getoption("hil_port")
    if len(ports) != 1:
        if ports:
            request.config.stash[_PORT_USE].skipped = True
        pytest.skip("it needs one device: name its port with --hil-port")
    from hil.pytest_plugin.rigs import split_port

    request.config.stash[_PORT_USE].unused.clear()
    return split_port(ports[0])[1]
