import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from uavsense_env import InputError
from uavsense_env.drawing.marks import STATE_COLOURS
from uavsense_env.drawing.style import new_figure, plain_label, policy_styles, save_figure, shown_name

SHIPPED = ["random", "greedy", "itsso", "equal-share", "fsl", "anneal", "ppo", "bound"]
# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
SIGHTS = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def least_distance(colours, sight):
    seen = (np.array([to_rgb(colour) for colour in colours]) ** 2.2 @ np.transpose(sight)).clip(0, 1) ** (
        1 / 2.2
    )
    return min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2))


def test_colour_blind_readers_can_tell_the_uavs_states_apart():
    assert all(least_distance(STATE_COLOURS, sight) > 0.3 for sight in SIGHTS.values())
    assert least_distance(["tab:red", "tab:green"], SIGHTS["deutan"]) < 0.3


def test_shipped_policies_keep_their_look_and_others_get_their_own():
    styles = policy_styles(["mine", *SHIPPED, *map(str, range(20))])
    assert all(styles[name] == policy_styles([name])[name] for name in SHIPPED)
    assert len(set(styles.values())) == len(styles)
    assert len({styles[name].marker for name in SHIPPED}) == len(SHIPPED)
    assert len({style.color for style in policy_styles(["mine", "ppo", "yours", "anneal"]).values()}) == 4


@pytest.mark.parametrize("name", ["$x^$", r"\$\bad$", "_hidden", "東京", "a\x1b[0m\nb", "\ud800"])
def test_any_name_is_drawn_and_reaches_the_legend(name, tmp_path):
    figure = new_figure(2, 1, layout="none")
    axes = figure.subplots()
    axes.plot([0, 1], label=plain_label(name))
    assert len(axes.legend().texts) == 1
    save_figure(figure, tmp_path / "figure.png")
    assert [path.name for path in tmp_path.iterdir()] == ["figure.png"]


def test_a_name_that_xml_forbids_is_spelt_out(tmp_path):
    figure = new_figure(2, 1, layout="none")
    figure.text(0, 0, plain_label("a\ufffe\uffff"))
    save_figure(figure, tmp_path / "figure.svg")
    ElementTree.parse(tmp_path / "figure.svg")
    assert shown_name("a\ufffe\uffff") == r"a\ufffe\uffff"


def test_a_long_name_keeps_its_end():
    assert shown_name("anneal:moves=2000,seed=1", 16) == "anneal:mov…eed=1"


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="picture format"):
        save_figure(new_figure(), tmp_path / "figure.docx")
