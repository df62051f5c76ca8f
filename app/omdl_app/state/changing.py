"""Where a change of settings leads: to a branch of the timeline, or to a new start."""

from collections.abc import Mapping
from typing import Any

from omdl_app.files.sources import Sources
from omdl_app.state.place import Place
from omdl_app.timeline.timeline import MOST_CHANGES, Attached, Start, Timeline, checked, sizes_of
from omdl_core import Settings
from omdl_core.experiments.settings import SETTINGS, SYNTHETIC
from omdl_core.experiments.sizes import Sizes, shortest


def changed(origin: Place, changes: Mapping[str, Any], sources: Sources) -> Place:
    """``origin`` itself if they change nothing. May raise ValueError."""
    timeline = branch(origin, changes, sources)
    if timeline == origin.timeline.until(origin.at):
        return origin
    return origin.on(timeline, origin.at * _is_live(timeline.settings(origin.at), origin.settings))


def branch(origin: Place, changes: Mapping[str, Any], sources: Sources) -> Timeline:
    """The timeline that they lead to, with no later change. May raise ValueError."""
    timeline, at, before = origin.timeline, origin.at, origin.settings
    settings = before.replace(**_kept_truth(before, changes) | dict(changes))
    scene = timeline.start.scene
    if not _is_live(settings, before):
        sizes, moved = checked(start := sources.start(settings)), settings.differences(before)
        same = moved.keys() <= vars(sizes).keys() and _has_sizes(before, scene, sizes)
        return timeline.until(at) if same else Timeline(start)
    sizes = checked(Start(settings, scene))
    # A size that is back where it was must leave no change, even if it was automatic.
    for earlier in (before, timeline.settings(at - 1) if at else Settings()):
        for name in settings.differences(earlier).keys() & vars(sizes).keys():
            back = settings.replace(**{name: getattr(earlier, name)})
            if SETTINGS[name].live and settings != before and _has_sizes(back, scene, sizes):
                settings = back
    if timeline.count(at - 1) >= MOST_CHANGES:
        raise ValueError(f"a run on the page may have {MOST_CHANGES} changes. Reset it")
    return timeline.changed(at, **settings.differences(before))


def _is_live(settings: Settings, before: Settings) -> bool:
    return all(SETTINGS[name].live for name in settings.differences(before))


def _has_sizes(settings: Settings, scene: Attached | None, sizes: Sizes) -> bool:
    try:
        return sizes_of(settings, scene) == sizes
    except ValueError:
        return False


def _kept_truth(settings: Settings, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A synthetic stream's automatic truth would follow the learner's sizes, and hide what they
    do. So it is fixed where it stands before they move."""
    if settings.source != SYNTHETIC or "source" in changes:
        return {}
    moved, sizes = settings.replace(**changes).differences(settings), sizes_of(settings, None)
    names = ["true_sparsity"] * ("sparsity" in moved)
    if "n_atoms" in moved and not settings.known_cores:
        names = ["true_sparsity", "true_atoms"]
    return {name: shortest(getattr(sizes, name)) for name in names}
