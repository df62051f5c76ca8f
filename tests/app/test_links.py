from urllib.parse import parse_qsl

import pytest

from omdl_core import Settings
from omdl_core.experiments.query import as_query


def test_a_link_brings_back_its_settings(open_tab):
    settings = Settings(
        source="synthetic", shape=(6, 20), n_atoms=(9, 30), sparsity=(2, 12), snr=float("inf")
    )
    tab = open_tab(query=dict(parse_qsl(as_query(settings))))
    assert (tab.settings, tab.notice) == (settings, "")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("sparsity", "many"),
        ("sparsity", "9"),
        ("n_atoms", "100000"),
        ("shape", "256x256x256"),
        ("score_every", "0"),
        ("source", __file__),
        ("colour", "red"),
    ],
)
def test_a_bad_parameter_is_dropped_alone_and_named(open_tab, name, text):
    tab = open_tab(query={"source": "synthetic", name: text, "forgetting": "0.9"})
    source = "indian-pines" if name == "source" else "synthetic"
    assert tab.settings == Settings(source=source, forgetting=0.9)
    assert tab.notice.startswith(f"Ignored {name}:")
    assert "\n" not in tab.notice


def test_the_order_of_parameters_does_not_matter(open_tab):
    tab = open_tab(query={"sparsity": "12", "shape": "16", "source": "synthetic", "theme": "dark"})
    assert (tab.sizes.sparsity, tab.notice) == ((12, 12, 12), "")


def test_a_flood_of_bad_parameters_makes_a_short_notice(open_tab):
    tab = open_tab(query={f"{'x' * 500}{n}": "1" for n in range(100)})
    assert 0 < len(tab.notice) < 1000
