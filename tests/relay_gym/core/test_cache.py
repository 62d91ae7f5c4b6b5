"""The cache folder holds solutions and compiled loops. No state of it changes an answer."""

import dataclasses
import math
import os
import shutil
import struct
import subprocess
import sys
import time

import grimp
import numpy as np
import pytest

from cases import IDS, ROOT, simulate
from relay_gym import HandoverChannel, scenarios, solve
from relay_gym.core import elementary
from relay_gym.core import solver as solving
from relay_gym.core.cache import IMPORTS, cache_folder
from relay_gym.core.compiling import compiled, compiled_in_place, pointer_to
from relay_gym.solvers import SOLVERS, solver_of

LOOP = "from relay_gym.envs.batch import _fill_rewards as f; import numpy as n; x = n.ones(1)\n"
LOOP += "f(x, 3 * x, 1 * x, 1.0, 4.0); print(x)"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RELAY_GYM_CACHE", str(tmp_path))
    return cache_folder()


def through_the_cache(result, monkeypatch):
    monkeypatch.setattr(solving, "CACHE_AFTER", -1)
    for find in (lambda: result, lambda: None):
        monkeypatch.setattr(solving, "_REMEMBERED", {})
        found = SOLVERS[scenarios.OnOffScenario](scenarios.OnOffScenario()).remembered("A", find)
    return found


@pytest.mark.parametrize(
    "kind", [scenarios.ObstacleScenario, scenarios.HandoverScenario, scenarios.MarkovScenario]
)
@pytest.mark.slow
def test_a_solution_comes_back_with_its_rule(kind, request, monkeypatch):
    best, folder = solve(kind()), request.getfixturevalue("folder")
    again = through_the_cache(best, monkeypatch)
    assert again == best
    assert (
        simulate(kind(), again.policy, 8).throughput.value
        == simulate(kind(), best.policy, 8).throughput.value
    )
    assert not list(folder.glob("*.partial"))


def test_an_infinite_result_comes_back_as_a_number(folder, monkeypatch):
    result = {"threshold": math.inf, "ends": [-math.inf, 0.0]}
    assert through_the_cache(result, monkeypatch) == result


def test_a_slow_solution_is_found_once_and_again_if_damaged(folder, monkeypatch):
    kind, calls = scenarios.OnOffScenario, []
    solver, find = SOLVERS[kind], SOLVERS[kind].find_solution
    monkeypatch.setattr(solving, "CACHE_AFTER", 0)
    monkeypatch.setattr(solver, "find_solution", lambda self: calls.append(self) or find(self))

    def in_a_new_process(p=0.5):
        monkeypatch.setattr(solving, "_REMEMBERED", {})
        return solve(kind(p=p))

    first = in_a_new_process()
    assert in_a_new_process() == first and len(calls) == 1
    (file,) = folder.iterdir()
    right, wrong = struct.pack(">d", first.throughput), struct.pack(">d", 999e6)
    file.write_bytes(file.read_bytes().replace(right, wrong))
    assert in_a_new_process() == first != in_a_new_process(0.4) and len(calls) == 3
    monkeypatch.setenv("RELAY_GYM_CACHE", "off")
    assert (
        dataclasses.astuple(in_a_new_process())[:2] == dataclasses.astuple(first)[:2]
        and len(calls) == 4
    )


def test_a_users_channel_is_known_by_the_content_of_its_worlds(folder, monkeypatch):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Channel(HandoverChannel):
        def snr_db(self, times, rng):
            world = rng.bit_generator.seed_seq.spawn_key[-1]
            return levels[world] + rng.normal(size=(len(times), 2))

    class OwnStarts(Channel):
        def start(self, random):
            return self.start_at(0 * random.uniform())

    def is_found_anew(kind=Channel, **keywords):
        monkeypatch.setattr(solving, "_REMEMBERED", {})
        solver = solver_of(kind(hops=1, worlds=3, horizon=1, part="test", **keywords))
        found = time.monotonic_ns()
        return solver.remembered("Solving", lambda: found) == found

    levels = [0, 0, 0]
    monkeypatch.setattr(solving, "CACHE_AFTER", -1)
    assert is_found_anew() and not is_found_anew() and is_found_anew(switch_time=0.01)
    for world in (0, 2):  # one for training, and the one that is held out
        levels[world] = 1
        assert is_found_anew() and not is_found_anew()
    assert is_found_anew(OwnStarts) and is_found_anew(OwnStarts)


def test_a_folder_that_others_can_write_to_is_not_used(folder):
    folder.chmod(0o777)
    assert cache_folder() is None


def test_loops_compile_in_parallel_and_with_a_damaged_or_unusable_cache(folder, tmp_path):
    def run_two(*roots):
        started = [
            subprocess.Popen(
                [sys.executable, "-c", LOOP],
                env=os.environ | {"RELAY_GYM_CACHE": str(root)},
                stdout=subprocess.PIPE,
            )
            for root in roots
        ]
        assert [process.communicate()[0].strip() for process in started] == [b"[0.5]"] * 2

    run_two(tmp_path, tmp_path)
    kept = list(folder.iterdir())
    assert kept
    for file in kept:
        data = file.read_bytes()
        file.write_bytes(data[:1000] + bytes(4096) + data[5096:])
    run_two(tmp_path, kept[0] / "below a file")


def test_each_type_of_a_loop_has_an_entry_of_its_own_which_is_used_again(folder):
    def run(*kinds):
        code = LOOP.replace("n.ones(1)", "n.ones(1, {})") + "; from relay_gym.envs import batch"
        code += "; print(len(batch._fill_rewards.stats.cache_hits))"
        lines = ([sys.executable, "-c", code.format(kind)] for kind in kinds)
        started = [subprocess.Popen(line, stdout=subprocess.PIPE, text=True) for line in lines]
        return [process.communicate()[0].split() for process in started]

    assert run("'f4'", "'f8'") == [["[0.5]", "0"]] * 2 and len(list(folder.iterdir())) == 2
    assert run("'f8'", "'f4'") == [["[0.5]", "1"]] * 2


def test_code_that_was_imported_before_an_edit_is_not_kept_for_the_new_source(folder, tmp_path):
    shutil.copytree(ROOT / "relay_gym", tmp_path / "copy/relay_gym")
    edit = """import pathlib, relay_gym; file = pathlib.Path("relay_gym/envs/base.py")
file.write_text(file.read_text().replace("seconds) / unit", "seconds) / unit / 2"))
"""
    printed = [
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / "copy").strip()
        for code in (edit + LOOP, LOOP)
    ]
    assert printed == [b"[0.5]", b"[0.25]"]


@pytest.mark.parametrize("package", IMPORTS)
def test_an_entry_is_keyed_by_all_that_its_package_imports(package):
    graph = grimp.build_graph("relay_gym", cache_dir=None)
    imported = graph.find_upstream_modules(f"relay_gym.{package}", as_package=True)
    assert {".".join(module.split(".")[1:2]) for module in imported} == set(IMPORTS[package])


def test_an_edit_leaves_the_entries_of_packages_that_cannot_import_it(folder, tmp_path):
    def entries_after_an_edit(edited):
        file = tmp_path / "copy/relay_gym" / edited
        file.write_text(file.read_text("utf-8") + "# edited\n", "utf-8")
        subprocess.check_call([sys.executable, "-c", code], cwd=tmp_path / "copy")
        return len([*tmp_path.glob(f"*-{os.getuid()}/*")])

    shutil.copytree(ROOT / "relay_gym", tmp_path / "copy/relay_gym")
    code = """import relay_gym
relay_gym.core.solver.CACHE_AFTER = -1
relay_gym.solve(relay_gym.scenarios.OnOffScenario())"""
    edits = "handover/step.py", "handover/step.py", "periods/threshold.py", "core/checks.py"
    assert [*map(entries_after_an_edit, edits)] == [1, 1, 2, 3]


def test_a_loop_that_checks_bounds_has_an_entry_of_its_own(folder):
    for checks in "01":
        subprocess.check_call(
            [sys.executable, "-c", LOOP], env=os.environ | {"NUMBA_BOUNDSCHECK": checks}
        )
    assert len(list(folder.iterdir())) == 2


def doubled(x):
    return 2 * x


def applied(function, x):
    return function(x)


@pytest.mark.parametrize(
    "private_name",
    [
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce",
        "numba.core.cpu.CPUTargetOptions",
        "numba.core.types.function_type.CompileResultWAP",
    ],
)
def test_loops_compile_when_a_private_name_of_numba_is_gone(private_name, folder, monkeypatch):
    def run():
        return compiled_in_place(applied)(pointer_to(doubled, doubled, 1.5), 1.5)

    assert run() == 3 and len(list(folder.iterdir())) == 2
    monkeypatch.delattr(private_name)
    assert run() == 3 and len(list(folder.iterdir())) == 2


def test_loops_compile_without_the_cache_when_numba_asks_more_of_it(folder, monkeypatch):
    monkeypatch.setattr("numba.core.caching.NullCache.new_method", print, raising=False)
    assert compiled(doubled)(1.5) == 3 and not list(folder.iterdir())


def test_idle_folders_of_other_versions_are_removed(tmp_path, monkeypatch):
    names = [f"{digit * 16}-{os.getuid()}" for digit in "ab"] + ["notes"]
    for name, days in zip(names, (30, 1, 30), strict=True):
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (time.time() - days * 86_400,) * 2)
    monkeypatch.setenv("RELAY_GYM_CACHE", str(tmp_path))
    assert {cache_folder().name, *names[1:]} == {path.name for path in tmp_path.iterdir()}


def test_without_compiling_the_batch_engine_gives_the_same():
    code = f"""import gymnasium, numpy as np, relay_gym
for name in {[name for name in IDS if "Street" not in name and "HandoverTrace" not in name]}:
    envs = gymnasium.make_vec(name, 8, mu=1e8)
    envs.reset(seed=0)
    print(sum(envs.step(np.full(8, k % 3 < 2))[1].sum() for k in range(9)))"""
    plain, loops = (
        subprocess.check_output(
            [sys.executable, "-W", "error", "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": off}
        ).split()
        for off in "10"
    )
    assert [*map(float, plain)] == pytest.approx([*map(float, loops)], rel=1e-4)


@pytest.mark.slow
def test_without_compiling_the_player_gives_the_same():
    code = """import numpy as np
from relay_agents import load
from relay_gym.handover.baselines.policy import play_rule, simple_rule
from relay_gym.scenarios import HandoverScenario
from relay_gym.solvers import solver_of
scenario = HandoverScenario(horizon=2)
told = solver_of(scenario).statistics().told
rule = simple_rule("until-blocked", {"threshold": 1.2}, scenario, told)
print(*play_rule(scenario, rule, np.arange(4, dtype=np.uint64), 1).bits)
agent = load("tests/data/release-4/es")
seen = np.random.default_rng(0).random((20, len(agent.record["columns"])), np.float32)
print(*agent.predict(seen)[0])"""
    plain, loops = (
        subprocess.check_output(
            [sys.executable, "-W", "error", "-c", code],
            env=os.environ | {"NUMBA_DISABLE_JIT": off},
            cwd=ROOT,
        ).split()
        for off in "10"
    )
    assert len(loops) == 24 and [*map(float, plain)] == pytest.approx([*map(float, loops)])


@compiled
def in_a_loop(x):
    found = np.empty((4, len(x)), np.float32)
    for k in range(len(x)):
        found[0, k], found[1, k] = elementary.log(x[k]), elementary.exp(-x[k])
        found[2, k], found[3, k] = elementary.cos_and_sin(x[k])
    return found


def test_the_loops_own_logarithm_exponential_and_sine(monkeypatch):
    monkeypatch.setenv("RELAY_GYM_CACHE", "off")
    x = np.geomspace(1e-9, 2 * np.pi, 5000)
    np.testing.assert_allclose(
        in_a_loop(x), [np.log(x), np.exp(-x), np.cos(x), np.sin(x)], rtol=1e-6, atol=1e-7
    )
