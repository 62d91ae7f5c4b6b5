"""The command `fit`."""

from pathlib import Path
from shlex import quote
from typing import Annotated, Any

import typer

from relay_agents.cli import options
from relay_agents.cli.assignments import parse_keywords
from relay_agents.cli.output import print_json, print_table, say
from relay_agents.environment import make_config
from relay_agents.files import check_writable, refuse_existing, write_file, write_unused
from relay_agents.reports.fit import SOURCES, STATISTICS, describe_fit, fit_figure
from relay_agents.reports.style import encode
from relay_agents.scenario_file import is_scenario_file, scenario_text
from relay_gym.core import InputError
from relay_gym.data import for_scoring
from relay_gym.handover import (
    Worlds,
    fit_to,
    fitted_keywords,
    training_data,
    validation_likelihoods,
)
from relay_gym.scenarios import HandoverHMMScenario


def fit(
    scenario: Annotated[
        str,
        typer.Argument(help="The data: handover-trace, street, or your own class as file.py:Name."),
    ],
    keywords: options.Keywords = None,
    states: Annotated[int, typer.Option(help="The number of hidden states.")] = 64,
    levels: Annotated[
        int, typer.Option(help="The number of rate levels, including 0 for blocked.")
    ] = 6,
    seed: options.Seed = 0,
    output: Annotated[Path, typer.Option(help="The scenario file to write.")] = Path("fitted.toml"),
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace that file if it exists.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="The .png, .pdf or .svg file for the plot. By default, beside the output."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    if not is_scenario_file(str(output)) or output.is_dir():
        raise InputError(f"--output must be a file whose name ends in .toml, got {output}")
    plot = plot or output.with_suffix(".png")
    kind = options.picture_format(plot)
    if not overwrite:
        refuse_existing(output)
    check_writable(output)
    check_writable(plot)

    training = training_data(make_config(scenario, parse_keywords(keywords, [scenario])).scenario)
    found = fit_to(training, states, levels, seed)
    held_out = _held_out_part(training)
    validation = validation_likelihoods(training, states, levels, seed)
    chain = fitted_keywords(found, training)
    model = HandoverHMMScenario(**chain)
    described = describe_fit(found, model, held_out, validation)
    about = f"A hidden Markov chain, fitted to the training part of {scenario} with seed {seed}."
    write_file(output, scenario_text("handover-hmm", chain, about))
    plot = write_unused(plot, encode(fit_figure(found, model, held_out, described["links"]), kind))
    if as_json:
        return print_json("fit", {**described, "file": str(output), "plot": str(plot)})
    _print_fit(described)
    say(f"Plot: {plot}")
    say(f"Saved in {output}. To solve this model: relay-gym solve {quote(str(output))}")
    say("Its optimum is that of the model, and is not a bound for the data.")


def _held_out_part(scenario: Worlds) -> Worlds | None:
    try:
        return for_scoring(scenario.with_part("test"))
    except InputError as error:
        say(f"The fit is not checked on held-out data, since {error}.", aside=True)
        return None


def _print_fit(described: dict[str, Any]) -> None:
    ending = "converged after" if described["converged"] else "was still improving at its limit of"
    say(
        f"Fitted {described['states']} states to {described['training_seconds']:g} s of training "
        f"data, with a sample every {described['sample_interval']:g} s. Baum–Welch {ending} "
        f"{described['rounds']} rounds."
    )
    if likelihood := described["validation_log_likelihood"]:
        say(
            f"The validation log-likelihood per sample is {likelihood['chain']:.3f}, against "
            f"{likelihood['independent']:.3f} for independent samples. It needs only the training "
            "part, so use it to choose --states. Higher is better."
        )
    else:
        say("The training part is too short for a validation log-likelihood.")
    rows = [
        [link["name"], title, *_cells(link[source])]
        for link in described["links"]
        for source, title in SOURCES.items()
        if source in link
    ]
    print_table(("Link", "Source", *STATISTICS.values()), rows, text=(0, 1))


def _cells(statistics: dict[str, Any]) -> tuple[str, str, str]:
    blockage = statistics["mean_blockage"]
    return (
        f"{statistics['mean_rate']:.3f}",
        f"{statistics['blocked_share']:.2%}",
        "-" if blockage is None else f"{blockage:.3g}",
    )
