"""Each forecaster's colour."""

COLOURS = {
    "kaliko": "#d6408b",
    "kaliko_large": "#7d0f45",
    "kaliko_forecast": "#1f3fbf",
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
    "bayes_limit": "black",
}
GREY = "#808080"


def colour(name: str) -> str:
    return COLOURS.get(name, GREY)
