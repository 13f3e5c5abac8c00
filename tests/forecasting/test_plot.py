import io
import warnings

import pytest
from signals import resonance

import kaliko


def plotted(name):
    log = resonance(300)
    model = kaliko.fit(log, columns=[name], context=8, horizon=2, method="linear", progress=False)
    return model.forecast(log).plot()


@pytest.mark.parametrize("name", ["heave", "の\N{MATHEMATICAL SCRIPT CAPITAL A}"])
def test_a_name_is_drawn_in_any_installed_font_that_has_it(name, caplog):
    """Matplotlib's usual font lacks the second name, and its STIX font has it."""
    with warnings.catch_warnings(action="error"):  # a box comes with a warning
        plotted(name).savefig(io.BytesIO(), dpi=20)
    assert "boxes" not in caplog.text


def test_a_name_that_no_font_has_is_noted(caplog):
    name = "heave \N{TANGUT COMPONENT-001}"
    plotted(name)
    assert f"shows {name!r} with boxes" in caplog.text
