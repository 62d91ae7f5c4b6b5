import base64
import csv
import io
import json
import re
import shutil
import subprocess
from dataclasses import asdict
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy
from matplotlib.colors import to_hex

from cases import SIGMAS
from command import run_json
from relay_agents import OptimalAgent, evaluate, load
from relay_agents.benchmark import summary
from relay_agents.benchmark.summary import seed_interval, summarise
from relay_agents.cli import main
from relay_agents.evaluation.notes import SKEWED
from relay_agents.files import publish
from relay_agents.reports import plots
from relay_agents.reports.csv_files import as_csv
from relay_agents.reports.front import costs_figure
from relay_agents.reports.latex import as_latex
from relay_agents.reports.notes import Footnotes
from relay_agents.reports.page import as_html
from relay_agents.reports.style import encode
from relay_agents.reports.sweeps import sweeps_figure
from relay_agents.reports.tables import cells, comparison_lines, legend, shown_rows
from relay_gym import solve
from relay_gym.scenarios import HandoverScenario, PaperScenario

pytestmark = pytest.mark.usefixtures("jobs_in_this_process")

NAME = r"=1+1 <script>x</script> $\bad{ & 50%_|* τμ"
CONFIG = f"""
seeds = [0, 1, 2, 3, 4]
episodes = 300
agents = ["myopic", '[{NAME}']

[[scenario]]
env = "trace"
name = '{NAME}'
set = {{ max_probes = 100 }}

[agent.'[{NAME}']
use = "ppo"
settings = {{ steps = 2048, num_envs = 64, stop_bias = 0 }}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "plan.toml").write_text(CONFIG)
    arguments = ["--config", str(folder / "plan.toml"), "--output", str(folder), "--workers", "1"]
    assert main(["benchmark", *arguments]) == 0
    return folder


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


def test_the_summary_is_the_interquartile_mean_of_every_seed(folder):
    results = json.loads((folder / "results.json").read_text())
    assert results["format_version"] == 1 and len(results["jobs"]) == 25
    for row in results["summary"]:
        jobs = [job for job in results["jobs"] if job["agent"] == row["agent"]]
        regrets = [job["regret"] for job in jobs]
        assert row["regret_by_seed"] == regrets
        assert row["regret"] == pytest.approx(np.mean(sorted(regrets)[1:4]))
        # All seeds replay one trace, so its luck adds to the spread between them.
        luck = np.mean([job["regret_ci_high"] - job["regret_ci_low"] for job in jobs]) / 2
        interval = np.minimum(np.add(seed_interval(regrets), [-luck, luck]), 1)
        assert [row["regret_ci_low"], row["regret_ci_high"]] == pytest.approx(interval.tolist())
        assert row["regret"] < row["regret_to_upper_bound"]
    ranked = [row["throughput"] for row in results["summary"]]
    assert ranked == sorted(ranked, reverse=True)
    assert [float(row["throughput"]) for row in rows_of(folder / "summary.csv")] == ranked
    saved = [job["saved_agent"] for job in results["jobs"] if job["saved_agent"]]
    assert len(saved) == 5 and all((folder / run / "run.json").exists() for run in saved)


@pytest.mark.slow
def test_an_interval_over_seeds_holds_the_error_of_a_sampled_bound(capsys):
    line = "benchmark --scenario obstacles --agent optimal --seeds 0-1 --episodes 50 --workers 1"
    results = run_json(capsys, line)
    (row,) = (row for row in results["summary"] if row["agent"] == "solver-rule")
    error = results["scenarios"][0]["solution"]["throughput_error"]
    assert row["ci_high"] - row["ci_low"] == pytest.approx(4 * error) and error > 0


@pytest.mark.parametrize("seeds", [2, 3, 5, 10])
def test_the_interval_over_seeds_covers_the_truth(seeds):
    samples = np.random.default_rng(0).standard_normal((2000, seeds))
    covered = np.mean([low <= 0 <= high for low, high in map(seed_interval, samples.tolist())])
    assert abs(covered - 0.95) < 0.015 + 3 * np.sqrt(0.95 * 0.05 / 2000)


def test_a_learners_difference_from_the_best_simple_rule_and_its_worst_seed(folder):
    results = json.loads((folder / "results.json").read_text())
    (row,) = (row for row in results["summary"] if row["gain"] is not None)
    jobs = [
        [job for job in results["jobs"] if job["agent"] == name]
        for name in (row["agent"], row["best_simple_rule"])
    ]
    own, rule = ([job["throughput"] for job in each] for each in jobs)
    low, high = scipy.stats.ttest_rel(own, rule).confidence_interval()
    assert row["gain_ci_low"] < low < row["gain"] < high < row["gain_ci_high"]
    # Without the luck of a trace, it is Student's interval for the paired regrets.
    independent = [
        [job | {"worlds": 0, "throughput": 1 - job["regret"]} for job in j] for j in jobs
    ]
    regrets = [[job["regret"] for job in each] for each in reversed(jobs)]
    found = summary._difference(*independent)  # noqa: SLF001
    assert found[1:] == pytest.approx(tuple(scipy.stats.ttest_rel(*regrets).confidence_interval()))
    assert row["worst_throughput"] == min(own) and row["best_simple_rule"] != "myopic"


def test_the_verdict_names_another_agent_if_the_worst_seed_favours_it(folder):
    results = json.loads((folder / "results.json").read_text())
    best, second, *_ = (row for row in results["summary"] if row["agent"] != "solver-rule")
    best["worst_regret"], second["worst_regret"] = -0.2, -0.1
    assert "Judged by the worst seed" not in as_html(results)
    best["worst_regret"] = 0.5
    assert f"Judged by the worst seed, it is <b>{second['agent']}</b>" in as_html(results)


def test_a_regret_range_holds_the_spread_between_seeds(folder):
    job = json.loads((folder / "results.json").read_text())["jobs"][0]
    jobs = [
        job | {"throughput": (1 - x) * job["optimum"], "regret": x, "regret_range": [x, x]}
        for x in (0.17, 1.0)
    ]
    row = summarise(jobs)
    assert row["regret_range_low"] <= 0.17 and row["regret_range_high"] == 1


def test_a_lower_bound_of_zero_on_worlds_can_be_summarised(folder):
    job = json.loads((folder / "results.json").read_text())["jobs"][0]
    job |= dict.fromkeys(("optimum", "regret", "regret_ci_low", "regret_ci_high"), 0.0)
    row = summarise([job | {"worlds": 3}] * 2)
    assert (row["regret_ci_low"], row["regret_ci_high"]) == (0, 0)


def test_the_summary_of_short_episodes_keeps_the_regret_and_the_throughput_apart():
    scenario = HandoverScenario(horizon=0.1)
    names = {"scenario": "", "agent": ""}
    scores = [evaluate(OptimalAgent(scenario), scenario, 20_000, seed) for seed in range(3)]
    row = summarise([asdict(score) | names | {"seed": k} for k, score in enumerate(scores)])
    regrets = [row[key] for key in row if "regret" in key and isinstance(row[key], float)]
    assert regrets == pytest.approx([0] * len(regrets), abs=1e-6) and len(regrets) > 8
    assert row["ci_low"] < row["throughput"] < row["ci_high"] < 0.9 * scores[0].optimum


def test_names_stay_text_in_csv_and_markdown(folder):
    assert {row["scenario"] for row in rows_of(folder / "results.csv")} == {"'" + NAME}
    table = (folder / "table.md").read_text("utf-8")
    widths = {len(re.findall(r"(?<!\\)\|", line)) for line in table.splitlines() if line[:1] == "|"}
    assert widths == {8, 5} and "<script>" not in table


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_however_a_spreadsheet_splits_the_line(separator):
    text = as_csv([{"name": f"a{mark}=1+1{mark}@b"} for mark in ",;\t"])
    cells = [cell for line in text.splitlines() for cell in line.split(separator)]
    assert sum("=1+1" in cell for cell in cells) == 3
    assert not any(cell.lstrip('" ').startswith(("=", "@")) for cell in cells)


def test_handover_and_pairs_are_in_the_report():
    Path("plan.toml").write_text(
        'agents = ["myopic", "fixed-5"]\nepisodes = 20\n'
        '[[scenario]]\nenv = "handover"\n[[scenario]]\nenv = "pairs"\n'
    )
    assert main(["benchmark", "--config", "plan.toml", "--workers", "1"]) == 0
    agents = [row["agent"] for row in rows_of(Path("results/summary.csv"))]
    pairs = agents.index("optimal", 1)
    assert agents[0] == "optimal" and {"recheck", "myopic", "paper-rule"} < {*agents[:pairs]}
    assert agents[pairs:][:3] == ["optimal", "fair", "nash"] and "fixed-5" in agents[pairs:]
    page = Path("results/report.html").read_text("utf-8")
    assert all(
        words in page for words in ("By probing the wrong link", "Gain by deviating", "Outage (%)")
    )
    assert (
        page.index("A source sends") < page.index("The best agent") < page.index("How to read this")
    )
    assert "Worst seed" not in page + Path("results/table.md").read_text("utf-8")
    for name in ("results.csv", "summary.csv"):
        row = rows_of(Path("results", name))[0]
        low, share, high = (
            float(row[f"link_outage_share{e}"]) for e in ("_ci_low", "", "_ci_high")
        )
        assert 0 < low < share < high and f"{100 * share:.2f} ± {100 * (high - share):.2f}" in page


@pytest.mark.usefixtures("blank_figures")
def test_every_table_says_when_tuning_has_turned_a_rule_into_another(capsys):
    equal_relays = "--set=relays=[[2,0.8,0.5],[2,0.8,0.5],[2,0.8,0.5]]"
    line = f"benchmark --scenario handover {equal_relays} --agent recheck --episodes 4 --workers 1"
    assert main(line.split()) == 0
    files = [Path("results", name) for name in ("table.md", "table.tex", "report.html")]
    for text in [capsys.readouterr().out, *(file.read_text("utf-8") for file in files)]:
        assert "it never rechecks" in text
        assert re.search(r"until-blocked =.* recheck", text.replace(r"\hspace{0pt}", ""))
    results = json.loads(Path("results/results.json").read_text())
    rows = shown_rows(results, results["scenarios"][0])
    names = sorted(name for row in rows for name in row["names"])
    assert names == sorted(row["agent"] for row in rows_of(Path("results/summary.csv")))
    assert ["stay"] in [row["names"] for row in rows]


@pytest.mark.usefixtures("blank_figures")
def test_every_table_marks_the_rows_with_a_note_and_prints_it_once(capsys):
    Path("mine.py").write_text(
        "def make(seed):\n    return lambda seen: int(seed == 1 and seen[6] > 1)\n"
    )
    line = "benchmark --scenario handover --agent mine.py:make --seeds 0-2 --episodes 2 --workers 1"
    assert main([*line.split(), "--set=horizon=5"]) == 0
    files = [Path("results", name) for name in ("table.md", "table.tex", "report.html")]
    for text in [capsys.readouterr().out, *(file.read_text("utf-8") for file in files)]:
        never_probed = dict(
            re.findall(r"Note (\d+): The agent never probed, .*throughout.(.*)", text)
        )
        assert len(never_probed) == 2  # of stay, and of two of our three seeds
        (number,) = (n for n, rest in never_probed.items() if "only seeds 0, 2." in rest)
        assert re.search(rf"mine.py:make \(notes? [\d, ]*\b{number}\b", text)
        assert len(re.findall("[Rr]egret (is 1|is the share|excludes)", text)) == 1


def footnotes(*jobs):
    names = {"scenario": "s", "agent": "a", "trained_elsewhere": False}
    usual = {"regret": 0.0, "regret_ci_low": 0.0, "regret_ci_high": 0.0, "notes": [], "worlds": 0}
    jobs = [names | usual | {"seed": seed} | job for seed, job in enumerate(jobs)]
    return Footnotes({"scenarios": [], "summary": [names], "jobs": jobs}).lines()


def test_notes_that_differ_only_in_their_figures_are_printed_for_the_worst_seed():
    jobs = [{"notes": [f"{count:,} were cut."], "regret": count / 1e6} for count in (5, 1200, 30)]
    assert footnotes(*jobs) == ["Note 1: 1,200 were cut. These figures are for seed 1."]


@pytest.mark.parametrize(
    ("regrets", "words"),
    [
        ([0.011, 0.012, 0.6, 0.011, 0.009], "60.0% under seed 2, far from the 1.1% of the rest"),
        ([0.5, 0.012, 0.52, 0.011, 0.009], "51.0% under seeds 0, 2"),
        ([0.08, 0.08, 0.08, 0.001, 0.08], "0.1% under seed 3, far from the 8.0%"),
        ([0.01, 0.03, 0.05, 0.08, 0.12], None),
        ([0.0001, 0.0001, 0.003], None),
        ([0.01, 0.6], None),
    ],
)
def test_a_seed_that_lies_far_from_the_rest_gets_a_note(regrets, words):
    lines = footnotes(*({"regret": regret} for regret in regrets))
    assert words in lines[0] if words else not lines


def test_the_coverage_under_rare_failures_is_stated_beside_the_gains(folder):
    generator = np.random.default_rng(0)
    gains = generator.normal(0, 0.01, (4000, 5)) - (generator.random((4000, 5)) < 0.2)
    low, high = scipy.stats.ttest_1samp(gains, 0, axis=1).confidence_interval()
    covered = np.mean((low <= -0.2) & (high >= -0.2))
    for name in ("table.md", "report.html"):
        (stated,) = re.findall(r"coverage is only about (\d+)%", (folder / name).read_text("utf-8"))
        assert abs(int(stated) / 100 - covered) < 0.005 + SIGMAS * np.sqrt(0.67 * 0.33 / 4000)


@pytest.mark.parametrize(("seeds", "is_said"), [([0], True), ([0, 1], False)])
def test_a_comparison_of_learners_says_if_it_rests_on_one_seed(seeds, is_said):
    difference = {"difference": 2e6, "ci_low": 1e6, "ci_high": 3e6}
    results = {
        "summary": [{"scenario": "s", "agent": agent, "seeds": seeds} for agent in "ab"],
        "comparisons": [{"scenario": "s", "first": "a", "second": "b"} | difference],
    }
    (line,) = comparison_lines(results, {"name": "s"})
    assert line.endswith("better, for this one seed") == is_said


def test_the_page_is_whole_and_names_stay_text(folder):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((folder / "report.html").read_text("utf-8"))
    links = [value for _, found in tags for key, value in found.items() if key in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert NAME in texts and "script" not in dict(tags)
    assert any("the split lies after sample 8,400" in text for text in texts)
    pictures = [base64.b64decode(link.split(",")[1]) for link in links if "svg" in link[:20]]
    assert len(pictures) == 5
    assert all("[=1+1 <scr" in "".join(ElementTree.fromstring(svg).itertext()) for svg in pictures)


def test_names_stay_text_in_latex(folder):
    escaped = r"=1+1 \textless{}script\textgreater{}x\textless{}/script\textgreater{} "
    escaped += r"\$\textbackslash{}bad\{ \& 50\%\_\textbar{}{*}"
    table = (folder / "table.tex").read_text("utf-8").replace(r"\hspace{0pt}", "")
    assert "{[}" + escaped in table


def test_latex_writes_a_minus_as_a_minus(folder):
    results = json.loads((folder / "results.json").read_text())
    results["summary"][0]["regret_range_low"] = -0.0123
    assert "$-$1.23 to " in as_latex(results)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_table_compiles_and_fits_an_article(folder):
    page = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", page], cwd=folder, capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout


def test_a_learned_threshold_is_labelled_and_held_against_the_optimal_one():
    Path("mine.py").write_text("def make():\n    return lambda seen: 1 * (seen[..., 0] < 0.8)\n")
    assert (
        main(["benchmark", "--agent", "mine.py:make", "--episodes", "100", "--workers", "1"]) == 0
    )
    page = Path("results/report.html").read_text("utf-8")
    pictures = [base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]*)', page)]
    assert any(re.search(r"mine.py:make: 0\.800", svg) for svg in pictures)
    assert "from the optimal threshold" in page and "best simple rule" not in page


@pytest.mark.usefixtures("blank_figures")
def test_thresholds_are_in_every_table_and_in_the_plot_of_a_sweep(capsys):
    Path("mine.py").write_text(
        "def make(seed):\n    return lambda seen: int(seen[0] < [0.8, 0.5, 0.6][seed])\n"
    )
    line = "benchmark --agent mine.py:make,fixed-5 --sweep p=0.3,0.6 --seeds 0-2 --episodes 50"
    assert main([*line.split(), "--workers=1"]) == 0
    optimal = [solve(PaperScenario(p=p)).threshold for p in (0.3, 0.6)]
    rows = [row for row in rows_of(Path("results/results.csv")) if row["swept_p"] == "0.3"]
    found = [float(row["threshold"] or "nan") for row in rows]
    assert found == pytest.approx([optimal[0]] * 3 + [0.8, 0.5, 0.6] + [np.nan] * 3, nan_ok=True)
    files = [Path("results", name) for name in ("table.md", "table.tex", "report.html")]
    for text in [capsys.readouterr().out, *(file.read_text("utf-8") for file in files)]:
        assert re.search(rf"0\.500 to 0\.800\D+{optimal[0]:.3f}", text)
    _, axes = sweeps_figure(json.loads(Path("results/results.json").read_text())).axes
    drawn = np.array([line.get_ydata() for line in axes.lines], float)
    np.testing.assert_allclose(drawn, [optimal, [0.6, 0.6]], rtol=1e-6)


@pytest.mark.usefixtures("blank_figures")
def test_tables_show_the_training_of_learners_and_of_factories(capsys):
    Path("mine.py").write_text(
        "from stable_baselines3 import A2C\n"
        "from relay_agents import MyopicAgent\n"
        "def model(env):\n    return A2C('MlpPolicy', env).learn(35)\n"
        "def stages():\n    yield 10, MyopicAgent()\n    yield 12345, MyopicAgent()\n"
        "def silent():\n    return MyopicAgent()\n"
    )
    agents = "lsm,mine.py:model,mine.py:stages,mine.py:silent"
    line = f"benchmark --agent {agents} --setting steps=5000 --set max_probes=200 --episodes 10"
    assert main([*line.split(), "--workers=1"]) == 0
    jobs = {row["agent"]: row for row in rows_of(Path("results/results.csv"))}
    trained = load(Path("results", jobs["lsm"]["saved_agent"])).record["trained_steps"]
    assert [job["train_steps"] for job in jobs.values()] == ["", str(trained), "35", "12345", ""]
    assert [name for name, job in jobs.items() if job["train_seconds"]] == agents.split(",")
    files = [Path("results", name) for name in ("table.md", "table.tex", "report.html")]
    for text in [capsys.readouterr().out, *(file.read_text("utf-8") for file in files)]:
        assert f"{trained:,}" in text and re.search(r"12,345\D+\d+\.\d", text)


def test_running_again_changes_no_file(folder):
    before = (folder / "report.html").read_bytes()
    assert main(["benchmark", "--config", str(folder / "plan.toml"), "--output", str(folder)]) == 0
    assert (folder / "report.html").read_bytes() == before and not (folder / "earlier").exists()


def test_each_figure_is_a_pdf_too(folder):
    files = sorted((folder / "plots").iterdir())
    assert len(files) == (folder / "report.html").read_text("utf-8").count("<img") == 5
    for file in [*files, folder / "rules.pdf"]:
        content = file.read_bytes()
        assert content.startswith(b"%PDF") and b"/Subtype /Image" not in content


@pytest.mark.usefixtures("blank_figures")
def test_the_figures_of_an_earlier_run_move_aside_and_a_users_files_stay():
    line = ["benchmark", "--agent=myopic", "--episodes=10", "--workers=1"]
    assert main([*line, "--sweep=p=0.3,0.6"]) == 0
    Path("results/plots/mine.pdf").write_text("mine")
    assert main(line) == 0
    now, earlier = (
        sorted(path.name for path in Path(place).glob("*.pdf"))
        for place in ("results/plots", "results/earlier/1/plots")
    )
    assert now == ["1_paper_regret.pdf", "mine.pdf"] and len(earlier) == 2
    assert Path("results/earlier/1/sweeps.pdf").exists() and not Path("results/sweeps.pdf").exists()


def test_files_that_would_be_lost_are_moved_aside():
    assert publish(Path("out"), {"a": "1", "b": "2"}) is None
    earlier = publish(Path("out"), {"a": "1", "b": "3"})
    assert (earlier / "b").read_text() == "2" and Path("out/b").read_text() == "3"


TWO_LEARNERS = """
seeds = [0, 1, 2]
episodes = 4
agents = ["brief", "long"]

[[scenario]]
env = "handover"
set = { horizon = 5, relays = [[2, 0.8, 0.5], [1.5, 1.2, 0.5]] }
sweep = { tau = [0.01, 0.02] }

[agent.brief]
use = "ppo"
settings = { steps = 2048, num_envs = 64, trials = 0 }

[agent.long]
use = "es"
settings = { steps = 500_000 }
"""


@pytest.fixture(scope="module")
def two_learners(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two-learners")
    (folder / "plan.toml").write_text(TWO_LEARNERS)
    assert (
        main(["benchmark", f"--config={folder}/plan.toml", f"--output={folder}", "--workers=1"])
        == 0
    )
    return json.loads((folder / "results.json").read_text())


def colours_in(figure):
    box = figure.legends[0] if figure.legends else figure.axes[0].get_legend()
    names = [text.get_text().partition(" = ")[0] for text in box.get_texts()]
    lines = [
        each
        for each in zip(names, box.legend_handles, strict=True)
        if hasattr(each[1], "get_color")
    ]
    return {name: to_hex(line.get_color()) for name, line in lines}


def test_an_agent_keeps_its_colour_in_every_figure(two_learners):
    figures = [sweeps_figure(two_learners)]
    for scenario in two_learners["scenarios"]:
        figures.append(costs_figure(two_learners, scenario))
        for plot in (plots.draw_cdf, plots.draw_learning):
            figures.append(plots.figure_of(plot, two_learners, scenario))
    found = [colours_in(figure) for figure in figures]
    for name in two_learners["scenarios"][0]["agents"]:
        assert len({colours[name] for colours in found if name in colours}) <= 1, name
    assert all(colours["brief"] != colours["long"] for colours in found)


def test_steps_get_a_logarithmic_axis_only_where_budgets_differ_tenfold(two_learners):
    scenario = two_learners["scenarios"][0]
    figure = plots.figure_of(plots.draw_learning, two_learners, scenario)
    assert figure.axes[0].get_xscale() == "log"
    assert b">0.01<" in encode(figure, "svg") and b"mathdefault" not in encode(figure, "svg")
    alone = two_learners | {"jobs": [job for job in two_learners["jobs"] if job["agent"] != "long"]}
    assert plots.figure_of(plots.draw_learning, alone, scenario).axes[0].get_xscale() == "linear"


def test_the_main_table_gives_the_regrets_interval(two_learners):
    row = next(row for row in two_learners["summary"] if row["agent"] == "brief")
    regret, half = (float(part.strip(" %")) / 100 for part in cells(row)["Regret"].split("±"))
    assert regret == pytest.approx(row["regret"], abs=1e-4)
    assert regret - half == pytest.approx(row["regret_ci_low"], abs=2e-4)


def test_three_seeds_are_not_said_to_be_trimmed(two_learners, folder):
    assert "Each score is the mean over 3 seeds. " in " ".join(legend(two_learners))
    assert "5 seeds, without the best and the worst quarter" in (folder / "table.md").read_text()


def test_a_note_on_one_scores_interval_is_left_out_where_several_seeds_give_the_interval():
    assert footnotes({"notes": [SKEWED]}) == [f"Note 1: {SKEWED}"]
    assert footnotes({"notes": [SKEWED]}, {}) == []
