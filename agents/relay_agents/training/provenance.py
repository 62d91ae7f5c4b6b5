"""Which data a run has trained on, so that a score on the same data can say so."""

from relay_agents.training.record import Stage
from relay_gym.core import BaseScenario
from relay_gym.handover import Worlds


def note_data(stage: Stage, training: BaseScenario) -> None:
    stage["worlds"] = []
    if isinstance(training, Worlds):
        stage["worlds"] = list(training.world_source.world_ids(training))
        stage["links"] = sorted(frozenset[str]().union(*training.world_table.fingerprints))
        stage["links_share"] = training.split if training.world_source.wraps else 1.0


def known_worlds(stages: list[Stage], scenario: BaseScenario) -> int:
    """A world is known if all its links were trained on, under any name and keywords.

    Its id counts too: older runs have nothing else, and a class's world of another length, made
    from the same random numbers, has other fingerprints.
    """
    if not isinstance(scenario, Worlds):
        return 0
    source = scenario.world_source
    start = scenario.split if source.wraps and scenario.part == "test" else 0.0
    links = {
        link for stage in stages if stage.get("links_share", 0) > start for link in stage["links"]
    }
    ids = {world for stage in stages for world in stage.get("worlds", ())}
    own_ids = source.world_ids(scenario) or (None,)
    worlds = zip(scenario.world_table.fingerprints, own_ids, strict=True)
    return sum(fingerprints <= links or name in ids for fingerprints, name in worlds)
