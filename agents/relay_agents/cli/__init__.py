"""The command line. Only the command that runs is imported, so the overview is quick."""

import sys
import warnings
from collections.abc import Container
from importlib import import_module

import typer

# Each command's module and function, and its line in the overview.
COMMANDS = {
    "list": ("scenarios", "list_names", "List the scenarios and agents, or a scenario's defaults."),
    "solve": ("scenarios", "solve", "Compute a scenario's optimal throughput, or bounds on it."),
    "trade-off": (
        "trade_off",
        "trade_off",
        "Draw the best throughput against outage or handovers.",
    ),
    "train": ("agents", "train", "Train an agent, save it, and score it."),
    "evaluate": ("agents", "evaluate", "Score an agent, on the held-out part of any data."),
    "compare": ("agents", "compare", "Compare two agents on the same channels."),
    "benchmark": ("benchmark", "benchmark", "Train and score agents, and write a report."),
    "figures": ("benchmark", "figures", "Draw the paper's figures, with their data as CSV."),
    "inspect": ("traces", "inspect", "Show what is read from a trace, and plot it."),
    "fit": ("fit", "fit", "Fit a hidden Markov chain to data, and save it as a scenario."),
}


def make_app(loaded: Container[str] = COMMANDS) -> typer.Typer:
    """The commands that are not `loaded` only stand in the overview."""
    app = typer.Typer(
        help="Solve mmWave relay scenarios, train agents, and score them against the optimum.",
        epilog="relay-gym --version prints the version.",
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for name, (module, function, about) in COMMANDS.items():
        run = (
            getattr(import_module(f"{__name__}.{module}"), function)
            if name in loaded
            else lambda: None
        )
        app.command(name, help=about)(run)
    return app


def main(arguments: list[str] | None = None) -> int:
    """Run a command. Bad input ends in one line and exit code 2, a bug in a traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments == ["--version"]:
        print("relay-gym", import_module("relay_gym").__version__)
        return 0
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app = make_app(arguments[:2])
            return app(arguments or ["--help"], "relay-gym", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        # Typer's usage errors have no public class that all its versions share.
        if hasattr(error, "format_message"):
            message = error.format_message()
            if hasattr(error, "possibilities"):
                message += " (a scenario's keywords go in --set KEY=VALUE)"
            return _fail(message)
        from relay_gym.core import InputError

        if isinstance(error, InputError | OSError):
            return _fail(str(error))
        raise


def _fail(message: str) -> int:
    print("error:", *message.split(), file=sys.stderr)
    return 2


def _show_warning(message: object, *details: object, **more: object) -> None:
    print("warning:", *str(message).split(), file=sys.stderr)
