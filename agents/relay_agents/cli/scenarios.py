"""The commands `list`, `solve` and `inspect`."""

import json
from pathlib import Path
from typing import Annotated, Any, cast

import typer

import relay_gym
from relay_agents.benchmark.contenders import BASELINES
from relay_agents.cli import options
from relay_agents.cli.output import print_json, print_table, say
from relay_agents.environment import make_setup
from relay_agents.files import write_unused
from relay_agents.reports.tables import mbps, optimum_line
from relay_agents.training.settings import ALGORITHMS, default_algorithm, resolve_settings
from relay_gym.registry import ENVIRONMENTS
from relay_gym.scenarios import TraceScenario
from relay_gym.scenarios.recorded import split_note
from relay_gym.traces.values import NotATable


def list_names(
    scenario: Annotated[
        str | None, typer.Argument(help="Show this scenario's keywords and training settings.")
    ] = None,
    algorithm: Annotated[str | None, typer.Option(help="Whose settings to show.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the scenarios and agents, or one scenario's defaults."""
    if scenario or algorithm:
        return _list_defaults(scenario or "paper", algorithm, as_json)
    rows = [(entry.name, entry.env_id, entry.about) for entry in ENVIRONMENTS.values()]
    if as_json:
        listed = [{"name": name, "id": env_id, "about": about} for name, env_id, about in rows]
        return print_json(
            "list", {"scenarios": listed, "algorithms": ALGORITHMS, "baselines": list(BASELINES)}
        )
    print_table(("Scenario", "Id", "Model; optimum"), rows, text=range(3))
    say()
    print_table(("Baseline", "Rule"), BASELINES.items(), text=range(2))
    say(f"\nAlgorithms: {', '.join(ALGORITHMS)}")


def _list_defaults(scenario: str, algorithm: str | None, as_json: bool) -> None:
    setup = make_setup(scenario, {})
    algorithm = algorithm or default_algorithm(setup)
    described, settings = setup.describe(), resolve_settings(algorithm, setup, {})
    if as_json:
        return print_json("defaults", {**described, "algorithm": algorithm, "settings": settings})
    keywords = {**described["keywords"], **{k: described[k] for k in ("observation", "max_probes")}}
    for title, values in (("Keyword (--set)", keywords), (f"{algorithm} (--setting)", settings)):
        print_table((title, "Default"), ((k, json.dumps(v)) for k, v in values.items()), range(2))
        say()


def solve(
    scenario: options.Scenario = "paper",
    keywords: options.Keywords = None,
    as_json: options.Json = False,
) -> None:
    """Compute a scenario's optimal throughput, or bounds on it."""
    setup = make_setup(scenario, options.assignments(keywords))
    solution, note = relay_gym.solve(setup.scenario), split_note(setup.scenario)
    if as_json:
        return print_json("solution", {"scenario": setup.describe(), **solution.as_data()})
    say(f"{setup.describe()['name']}: {optimum_line(solution.as_data())} ({solution.method})")
    if solution.threshold is not None:
        say(f"Stop at the first rate of at least {solution.threshold:.5g} bit/s/Hz.")
    else:
        say(
            f"The best constant threshold, {solution.constant_threshold:.4g} bit/s/Hz, gives "
            f"{'' if solution.exact else 'about '}{mbps(solution.constant_throughput)} Mbit/s."
        )
    if not setup.scenario.iid:
        say(f"Taken as i.i.d., the paper's threshold is {solution.iid_threshold:.4g} bit/s/Hz.")
    if note:
        say(note)


def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(help="A table, or files of one series each: hop 1, hop 2, hop 1, ..."),
    ],
    keywords: options.Keywords = None,
    plot: Annotated[
        Path | None, typer.Option(help="A .png, .pdf or .svg file. By default, FILE's name.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show what is read from a trace, and plot it."""
    from relay_agents.reports.style import encode
    from relay_agents.reports.trace import describe_trace, trace_figure

    plot = plot or Path(f"{files[0].stem}.png")
    if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot must end in .png, .pdf or .svg, got {plot}")
    trace = _read_trace(list(map(str, files)), options.assignments(keywords))
    found = describe_trace(trace)
    plot = write_unused(plot, encode(trace_figure(trace), plot.suffix[1:].lower()))
    if as_json:
        return print_json("trace", {**found, "plot": str(plot)})
    count = len(found["links"])
    say(
        f"{trace.origin}: {count} link{'s' * (count > 1)}, {trace.samples:,} samples, one every "
        f"{trace.interval:g} s ({found['duration']:g} s in all)"
    )
    rows = [
        (
            link["name"],
            f"{link['blocked_share']:.2%}",
            f"{link['blockages']:,}",
            "-" if link["mean_blockage"] is None else f"{link['mean_blockage']:.4g}",
            "-" if link["median_snr_db"] is None else f"{link['median_snr_db']:.1f}",
        )
        for link in found["links"]
    ]
    print_table(("Link", "Blocked", "Blockages", "Mean blockage (s)", "Median SNR (dB)"), rows, [0])
    say(f"Plot: {plot}")


def _read_trace(files: list[str], keywords: dict[str, Any]) -> Any:
    def read(**source: Any) -> Any:
        return cast(TraceScenario, make_setup("trace", keywords | source).scenario).trace

    if len(files) > 1:
        if len(files) % 2:
            raise ValueError(f"{files[-1]} has no partner: give two files for each relay")
        return read(relays=list(zip(files[0::2], files[1::2], strict=True)))
    try:
        return read(path=files[0])
    except NotATable:
        if "relays" in keywords:
            raise
    return read(relays=[files * 2])
