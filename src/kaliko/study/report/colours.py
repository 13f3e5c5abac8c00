"""Each forecaster's colour."""

from itertools import cycle

from kaliko.study.trainings.names import baseline_titles

COLOURS = {
    "kaliko": "#d6408b",
    "kaliko_large": "#7d0f45",
    "kaliko_forecast": "#1f3fbf",
    "kaliko_rolling": "#00a0e0",
    "kaliko_plus": "#6a1b9a",
    "deep_koopman": "#8c6d31",
    "k2vae": "#2b7bba",
    "k2vae_noise_free": "#8fc1e3",
    "local_dmd": "#2e9e5b",
    "rnn": "#f08a24",
    "patchtst": "#17b3b8",
    "ridge": "#b5a800",
    "ridge_on_poses": "#dcd060",
    "mixture": "#c0392b",
    "library": "#004d40",
    "bayes_limit": "black",
    "oracle": "black",
}
GREY = "#808080"
SPARE = ("#00c853", "#ff5722", "#3f51b5", "#795548", "#e040fb")  # for further baselines


def colour(name: str) -> str:
    further = [each for each in baseline_titles() if each not in COLOURS]
    return (dict(zip(further, cycle(SPARE))) | COLOURS).get(name, GREY)
