"""The examples in the README and the docs run, on a tiny training budget."""

import doctest
import re
import runpy
import shlex
import shutil
import sys

import pytest
from stable_baselines3 import PPO

from cases import ROOT, SIGMAS, code_blocks
from relay_agents import batched, compare, evaluate, tune, user_code
from relay_agents import train as train_agent
from relay_agents.cli import benchmark, main
from relay_agents.training import defaults, train
from relay_gym import HandoverChannel, __version__, fit_hmm, solve
from relay_gym.scenarios import ENVIRONMENTS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def tiny_budget(monkeypatch, tmp_path):
    def briefly(algorithm, config, overrides):
        settings = resolve(algorithm, config, overrides)
        tiny = {"steps": 2048, "num_envs": 64, "stop_bias": 3, "trials": 0}
        return settings.overridden({key: tiny[key] for key in tiny if hasattr(settings, key)})

    resolve, learn = defaults.resolve_settings, PPO.learn
    monkeypatch.setattr(train, "resolve_settings", briefly)
    monkeypatch.setattr(PPO, "learn", lambda self, steps, *a, **k: learn(self, 2048, *a, **k))
    # Benchmarks are planned and reported here; their own tests run jobs.
    monkeypatch.setattr(benchmark, "_run_jobs", lambda *arguments: {})
    monkeypatch.setattr(benchmark, "_collect", lambda *arguments: ([], []))
    shutil.copytree(ROOT / "benchmarks", tmp_path / "benchmarks")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in user_code.LOCAL_MODULES:
        sys.modules.pop(name, None)
    user_code.LOCAL_MODULES.clear()


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tiny_budget, tmp_path):
    blocks, names = list(code_blocks(page)), {"__name__": "__main__"}
    for _, file, code in blocks:
        if file:
            (tmp_path / file).write_text(code, "utf-8")
    for language, file, code in blocks:
        if language == "python" and not file:
            exec(compile(code, page.name, "exec"), names)
        for line in re.findall(r"^relay-gym (.*)", code, re.M) if language == "sh" else ():
            small = ["--episodes", "20"] * line.startswith("figures")
            assert main([*shlex.split(line, comments=True), *small]) == 0, line


@pytest.mark.slow
@pytest.mark.full_effort
def test_the_readme_shows_what_its_examples_print(capsys):
    def figures(text):
        return [float(figure) for figure in re.findall(r"\d+\.?\d*", text)]

    blocks, names = list(code_blocks(ROOT / "README.md")), {}
    for language, _, code in blocks:
        if language == "python":
            exec(code, names)
    shown = "".join(code for language, _, code in blocks if language == "text")
    # On another processor, training may end at a slightly different threshold.
    assert figures(capsys.readouterr().out) == pytest.approx(figures(shown), abs=0.11)


@every_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_page_is_that_of_todays_docstrings():
    script = runpy.run_path(str(ROOT / "docs/reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run python docs/reference.py"


def written_and_todays_page(name):
    script = runpy.run_path(str(ROOT / "docs/envs/write.py"))
    return (ROOT / f"docs/envs/{name}.md").read_text("utf-8"), script["page"](name)


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_each_envs_page_has_todays_rules_and_keywords(name, monkeypatch):
    monkeypatch.setattr("relay_gym.solve", lambda scenario: solve(ENVIRONMENTS["on-off"].kind()))
    written, todays = (
        re.sub(r"\| (At the defaults|Method) .*", "", page)
        for page in written_and_todays_page(name)
    )
    assert written == todays, "run python docs/envs/write.py"


@pytest.mark.release
@pytest.mark.parametrize("name", ENVIRONMENTS)
@pytest.mark.full_effort
def test_each_envs_page_has_todays_optimum(name):
    def words_and_optimum(page):
        figures = re.search(r"At the defaults \| \w+ (.*) Mbit/s", page)[1]
        return page.replace(figures, ""), [float(value) for value in figures.split(" to ")]

    written, (words, optimum) = map(words_and_optimum, written_and_todays_page(name))
    assert written[0] == words, "run python docs/envs/write.py"
    # On another processor, a fitted rule and so its sample may differ.
    solution = solve(ENVIRONMENTS[name].kind())
    error = 2**0.5 * max(solution.throughput_error, solution.upper_bound_error) / 1e6
    assert written[1] == pytest.approx(optimum, abs=SIGMAS * error + 1e-4 * optimum[0])


def test_the_tables_of_results_are_those_of_the_summaries():
    script = runpy.run_path(str(ROOT / "benchmarks/results.py"))
    for page in script["PAGES"]:
        text = page.read_text("utf-8")
        assert "<!-- end -->" in text
        assert text == script["with_tables"](text), "run python benchmarks/results.py"


@pytest.mark.parametrize(
    "thing", [train_agent, tune, evaluate, batched, compare, solve, fit_hmm, HandoverChannel]
)
def test_a_docstrings_example_runs(thing):
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {"__name__": __name__}, "", "", 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_version_is_kept_in_one_place_and_saved_with_a_run():
    assert train_agent("paper", "lsm", steps=1).record["versions"]["relay-gym"] == __version__
    assert not re.search(r"^version", (ROOT / "CITATION.cff").read_text("utf-8"), re.M)


def test_the_picture_of_a_scenario_can_be_redrawn(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "docs/pictures")
    draw = runpy.run_path(str(ROOT / "docs/pictures/draw.py"))["draw_scenario"]
    monkeypatch.setitem(draw.__wrapped__.__globals__, "HERE", tmp_path)
    draw("pool")
    assert (tmp_path / "pool.png").stat().st_size > 5000
