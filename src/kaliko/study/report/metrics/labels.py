"""The titles of the results, and the order in which the report shows them."""

from typing import TypeVar

from kaliko.study.trainings.names import baseline_titles

T = TypeVar("T")

# The paper's methods come in its order, and then ours. Any other baseline follows these.
FIRST = (
    *("deep_koopman", "k2vae", "k2vae_noise_free", "local_dmd", "rnn", "patchtst", "kaliko"),
    *("kaliko_large", "kaliko_forecast", "kaliko_rolling"),
    *("ridge", "ridge_on_poses", "mixture", "kaliko_plus"),
)
LABELS = {
    "kaliko": "KALIKO",
    "kaliko_large": "KALIKO, large",
    "kaliko_forecast": "KALIKO, forecast loss",
    "kaliko_rolling": "KALIKO, rolling origin",
    "kaliko_plus": "KALIKO+",
    "library": "The library's default",
    "last_value": "Last value",
    "bayes_limit": "Bayes limit",
    "one_channel_limit": "One-channel limit",
    "oracle": "Oracle",
    "constant_velocity": "Constant velocity",
    "nominal": "Nominal",
    "original": "As published",
    "no_delay": "No delay",
    "no_delay_same_size": "No delay, same state size",
    "six_delays": "Six delays",
    "mlp_decoder": "MLP decoder",
    "fixed_prior": "Fixed prior",
    "filter_term_alone": "Filtering term alone",
    "replay_term_alone": "Replay term alone",
    "van_der_pol": "Van der Pol",
    "duffing_undamped": "Undamped Duffing",
    "duffing_damped": "Damped Duffing",
    "hopf_bautin": "Hopf-Bautin",
    "semisub_basin": "Semi-submersible",
    "lidarbuoy_morro": "Lidar buoy",
    "palmer_seapath": "Research ship",
}


def label(name: str) -> str:
    return (LABELS | baseline_titles()).get(name, name.replace("_", " ").capitalize())


def in_order(tables: dict[str, T]) -> dict[str, T]:
    names = [*FIRST, *baseline_titles(), *LABELS, *tables]
    return {name: tables[name] for name in names if name in tables}
