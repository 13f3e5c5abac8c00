import pytest

import kaliko
from kaliko.cli.main import main
from kaliko.conventions.settings import Settings, Window


def test_a_misspelt_option_gets_a_suggestion_from_its_own_command(capsys):
    for option, offer in (("--horzion=3", "--horizon"), ("--treshold", "--threshold"), ("-z", "")):
        with pytest.raises(SystemExit, match="2"):
            main(["forecast", "model.kaliko", "log.csv", option])
        assert capsys.readouterr().err.partition("did you mean '")[2].partition("'")[0] == offer


def test_a_misspelt_name_gets_a_suggestion_and_another_name_does_not():
    log = kaliko.example_data(600)
    model = kaliko.fit(log, inputs=["pitch"], method="linear", progress=False)
    for offer, call in {
        "heave": lambda: model.forecast(log).probability_within({"haeve": (-1, 1)}),
        "roll": lambda: kaliko.fit(log, columns=["Rol"]),
        "pitch": lambda: model.forecast(log, inputs={"ptich": [0.0]}),
        "lifted": lambda: kaliko.fit(log, method="liftd"),
    }.items():
        with pytest.raises(kaliko.KalikoError, match=rf"did you mean '{offer}'\?$"):
            call()
    with pytest.raises(kaliko.KalikoError, match=r"'pitch'$"):
        kaliko.fit(log, columns=["wind"])


def test_a_misspelt_key_gets_a_suggestion_from_its_own_block():
    class Outer(Settings):
        window: Window

    with pytest.raises(kaliko.KalikoError, match="horizn: unknown key; did you mean 'horizon'"):
        Outer.parse({"window": {"context": 4, "horizon": 2, "horizn": 2}}, "outer")
