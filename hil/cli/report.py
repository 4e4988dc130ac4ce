from hil.cli import _options
from hil.cli._terminal import print_json, say
from hil.cli._verdict import print_verdict, verdict_as_json


def command(folder: _options.RunFolder, as_json: _options.Json = False) -> None:
    """Show a recorded run's verdict and write its report again."""
    from hil.recording.folder import open_run
    from hil.report import write_report

    result = open_run(folder)
    report = write_report(result)
    if as_json:
        print_json(verdict_as_json(result) | {"report": report})
    else:
        print_verdict(result)
        say(f"Report: {report}")
