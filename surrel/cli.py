"""The entry of the command line. However a command ends, the user gets no traceback."""

import sys

from surrel import console
from surrel.errors import SurrelError


def main(arguments: list[str] | None = None) -> None:
    with console.Interruption(ends_process=arguments is None) as interruption:
        try:
            status = _run(arguments, interruption)
        except BaseException:
            # A library that is being imported may turn Ctrl-C into an error of another kind.
            if not interruption.happened:
                raise
            status = console.say_interrupted()
    sys.exit(status)


def _run(arguments: list[str] | None, interruption: console.Interruption) -> int:
    with console.starting():
        import click

        from surrel.arguments import surrel
        from surrel.system import print_any_script

    print_any_script()
    with console.forgiving_output() as faults:
        try:
            status: int = surrel.main(arguments, "surrel", standalone_mode=False) or 0
        except SurrelError as error:
            if interruption.happened:
                raise
            click.echo(f"{error._prefix}{error}", err=True)
            status = error.exit_status
        except click.ClickException as error:
            error.show()
            status = error.exit_code
        except click.Abort:
            status = console.say_interrupted()
        for fault in faults[:1]:
            click.echo(
                f"error: the output could not be written ({fault.strerror}); free some space, or "
                "send it to another place",
                err=True,
            )
    return SurrelError.exit_status if faults else status
