"""The paper's own numbers, as (MSE, MAE): Li et al., arXiv 2512.03256, Tables II and III."""

from kaliko.study.scenario.benchmarks import DEFAULT

PREDICTION = {
    "deep_koopman": (0.0019, 0.025),
    "k2vae": (0.0015, 0.026),
    "local_dmd": (0.0005, 0.010),
    "rnn": (0.0003, 0.010),
    "patchtst": (0.0004, 0.011),
    "kaliko": (0.0002, 0.008),
}

ABLATIONS = {
    "original": (0.0002, 0.008),
    "no_delay": (0.0007, 0.015),
    "six_delays": (0.0002, 0.008),
    "mlp_decoder": (0.0003, 0.009),
    "fixed_prior": (0.0005, 0.012),
}

BASELINES = [name for name in PREDICTION if name != "kaliko"]


def stages() -> list[str]:
    """Return the stages that give the paper's own tables and figures."""
    return [
        "koopman_analyse",
        f"bayes_limit@{DEFAULT}",
        f"score@{DEFAULT}-kaliko",
        *(f"score_baseline@{DEFAULT}-{name}" for name in BASELINES),
        *(f"score_ablation@{name}" for name in ABLATIONS if name != "original"),
        "control@kaliko",
        *(f"control_baseline@{name}" for name in BASELINES),
        *(f"control_reference@{name}" for name in ("oracle", "nominal")),
    ]
