"""The command line. Commands import what is slow, such as torch, only when they run."""

import sys
import warnings
from typing import Any

import typer

from relay_agents.cli import agents, benchmark, scenarios

app = typer.Typer(
    help="Solve mmWave relay-probing scenarios, train agents, and score them against the optimum.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command("list")(scenarios.list_names)
app.command("solve")(scenarios.solve)
app.command("train")(agents.train)
app.command("evaluate")(agents.evaluate)
app.command("benchmark")(benchmark.benchmark)
app.command("figures")(benchmark.figures)
app.command("inspect")(scenarios.inspect)


def main(arguments: list[str] | None = None) -> int:
    """Run a command. Bad input ends in one line and exit code 2, a bug in a traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return app(arguments or ["--help"], "relay-gym", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except (ValueError, OSError) as error:
        return _fail(str(error))
    except Exception as error:
        # Typer's usage errors have no public class that all its versions share.
        if not hasattr(error, "format_message"):
            raise
        hint = " (a scenario's keywords go in --set KEY=VALUE)" * hasattr(error, "possibilities")
        return _fail(error.format_message() + hint)


def _fail(message: str) -> int:
    print("error:", *message.split(), file=sys.stderr)
    return 2


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print("warning:", *str(message).split(), file=sys.stderr)
