"""Doubts about a sensor's fault that went further than the sensor: into a check, or a plant."""

from collections.abc import Iterable, Iterator, Mapping

from hil.engine.checks.check import Check
from hil.engine.checks.response import Response
from hil.engine.faults import Fault
from hil.engine.names import view_of
from hil.engine.rig import Rig
from hil.engine.routes import Route, Routes
from hil.recording.result import Doubt


def plants(rig: Rig, routes: Routes) -> Iterator[Doubt]:
    """A meter that sticks does not stop the flow, but a bare wire from it would."""
    faults = _by_port(rig.faults)
    for feed in routes.between_plants() if faults else ():
        for port, reader in feed.route.passages:
            if reader and port == feed.route.source and port in faults:
                yield Doubt(
                    "faulted-feed",
                    feed.input,
                    f"{feed.input} is fed by {port} as the fault '{faults[port].name}' leaves it, "
                    "so a sensor's fault changes the process itself",
                    f'Have {_block(reader)} read "{port}.true", or "{port}.seen" if that is meant.',
                    faults[port].acted_at,
                )


def checks(rig: Rig, routes: Routes) -> Iterator[Doubt]:
    """Checks read true values, but what a block works out from a reading is no truer than that."""
    biased, every = _by_port(f for f in rig.faults if f.can_hide_errors), _by_port(rig.faults)
    if not every:
        return
    # Unless a controller lists its commands, an output after the first may be one such as `error`.
    commands = {name for part in rig.parts for name in part.signals(part.commands[:1])}
    for part in rig.parts:
        if part.section == "plants":
            commands |= {end.source for name in routes.into(part) for end in routes.read_by(name)}
        elif part.commands and hasattr(part.block, "commands"):
            commands.update(part.signals(part.commands))
    # A command or an alarm is meant to answer to the readings, and a check on one asks how it did.
    derived = {
        name
        for name, part in routes.owners.items()
        if part.section != "plants" and name not in commands and not part.is_chart
    }
    for check in rig.signal_checks:
        # One noisy sample is enough to answer a response check.
        faults = every if isinstance(check, Response) else biased
        names = [name for text in check.judged for name in routes.names.read_by(text)]
        starts = [routes.of(name) for name in names if view_of(name) != ".seen"]
        if not any(_is_truth(route, routes, every) for route in starts):
            yield from _misled(check, list(routes.behind(starts, derived)), faults, rig)


def _misled(
    check: Check, behind: list[Route], faults: Mapping[str, Fault], rig: Rig
) -> Iterator[Doubt]:
    controllers = {part.name for part in rig.parts if part.section == "controllers"}
    # Whoever takes both the reading and the truth is judging the one by the other.
    compared = {route.source for route in behind if not _faulted_ports(route, faults)}
    for route in behind:
        for port, reader in route.passages:
            is_stated = not reader and port == route.source
            if port in faults and not is_stated and route.source not in compared:
                # A controller is what the fault is there to test, so it must go on getting it.
                can_rewire = reader and _block(reader) not in controllers
                wire = f'have {_block(reader)} read "{port}.true", or ' if can_rewire else ""
                yield Doubt(
                    "faulted-check",
                    check.name,
                    f"The check '{check.name}' judges {check.signal}, which comes from {port} as "
                    f"the fault '{faults[port].name}' leaves it",
                    f"To judge the true value, {wire}check {route.source} itself. "
                    "If the reading is meant, add .seen to the name in the check.",
                    faults[port].acted_at,
                )
                return


def _block(port: str) -> str:
    return port.partition(".")[0]


def _is_truth(route: Route, routes: Routes, faults: Mapping[str, Fault]) -> bool:
    owner = routes.owners.get(route.source)
    return bool(owner and owner.section == "plants" and not _faulted_ports(route, faults))


def _faulted_ports(route: Route, faults: Mapping[str, Fault]) -> list[str]:
    return [passage.port for passage in route.passages if passage.port in faults]


def _by_port(faults: Iterable[Fault]) -> dict[str, Fault]:
    """Return the first fault that has acted on each port."""
    return {fault.signal: fault for fault in reversed(list(faults)) if fault.acted_at is not None}
