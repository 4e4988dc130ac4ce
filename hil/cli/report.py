from hil.cli import _options
from hil.cli._verdict import print_result


def command(folder: _options.RunFolder, as_json: _options.Json = False) -> None:
    """Show a recorded run's verdict and write its report again."""
    from hil.recording.folder import open_run
    from hil.report import write_report

    result = open_run(folder)
    print_result(result, write_report(result), as_json)
