"""The paper's main claims, each with a verdict and one sentence on what we measured."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from kaliko.study.report import claims, koopman_claims, paper, realistic
from kaliko.study.report.claims import Claim
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import NoResultsError, Results
from kaliko.study.report.statistics import CLOSE, FAILS, HOLDS, verdict
from kaliko.study.report.table import number
from kaliko.study.scenario.benchmarks import DEFAULT

PAPERS_CONTROLLER = "control_plain"


class Finding(NamedTuple):
    verdict: str
    evidence: str


def all_of(verdicts: Iterable[str]) -> str:
    """Return the verdict on a claim that has several parts, of which every one must hold."""
    return max(verdicts, key=[HOLDS, CLOSE, FAILS].index)


def _times(claim: Claim) -> str:
    return f"{number(claim.found.value)} times"


def _of_system(results: Results, system: str) -> tuple[str, Callable[[str, str], str]]:
    """Return the verdict on a test system, and a function for a figure's range over the seeds."""
    trainings = results.test_systems()[system]
    checks = (check for check in koopman_claims.CLAIMS[system] if "(ours)" not in check.statement)

    def span(figure: str, form: str) -> str:
        values = [each[figure] for each in trainings]
        return f"{min(values):{form}} to {max(values):{form}}"

    return all_of(check.verdict(trainings) for check in checks), span


def _reconstruction(results: Results) -> Finding:
    trainings = [each for system in results.test_systems().values() for each in system]
    worst = max(each["reconstruction_mae"] for each in trainings)
    return Finding(
        koopman_claims.RECONSTRUCTION.verdict(trainings),
        f"the largest MAE of any system and seed is {worst:.4f}",
    )


def _limit_cycle(results: Results) -> Finding:
    found, span = _of_system(results, "van_der_pol")
    modulus, variation = span("modulus", ".4f"), span("modulus_variation", ".1%")
    return Finding(found, f"|λ| is {modulus}, and |φ| varies by {variation} near the cycle")


def _invariant(results: Results) -> Finding:
    found, span = _of_system(results, "duffing_undamped")
    distance, spread = span("eigenvalue_distance", ".3f"), span("spread_ratio", ".0%")
    return Finding(
        found,
        f"λ is {distance} from 1, and φ's spread along orbits is {spread} of that between them",
    )


def _spirals(results: Results) -> Finding:
    found, span = _of_system(results, "duffing_damped")
    wells, saddle = span("near_wells", ".0%"), span("near_saddle", ".0%")
    return Finding(found, f"|φ| is {wells} of its rms near the wells, and {saddle} near the saddle")


def _against_baselines(compare: Callable[[str], Claim]) -> Finding:
    found = {name: compare(name) for name in paper.BASELINES}
    best = max(found, key=lambda name: found[name].found.value)
    return Finding(
        all_of(claim.verdict for claim in found.values()),
        f"{_times(found[best])} that of {label(best)}",
    )


def _prediction(results: Results) -> Finding:
    scores = results.scores(DEFAULT)
    short = _against_baselines(lambda name: claims.predicts_better(scores, "kaliko", name))
    evidence = f"its MSE is {short.evidence}, the best of them"
    with suppress(NoResultsError):
        trained = scores | results.long_run("paper_budget")
        long = _against_baselines(lambda name: claims.predicts_better(trained, "kaliko", name))
        evidence += f", and after the paper's number of steps {long.evidence}"
        if long.verdict != short.verdict:
            both = f"{short.verdict} at our budget, but {long.verdict} at the paper's"
            return Finding(both, evidence)
    return Finding(short.verdict, evidence)


def _local_dmd(results: Results) -> Finding:
    first, second = claims.of_local_dmd(results.scores(DEFAULT))
    return Finding(
        all_of([first.verdict, second.verdict]),
        f"with our noise, its MSE is {number(first.found.value)} and {_times(second)} theirs",
    )


def _delays(results: Results) -> Finding:
    found = claims.of_ablations(results)
    return Finding(
        found["no_delay"].verdict,
        f"it is {_times(found['no_delay'])} as large, but "
        f"{_times(found['no_delay_same_size'])} if the state keeps its size",
    )


def _prior(results: Results) -> Finding:
    claim = claims.of_ablations(results)["fixed_prior"]
    return Finding(claim.verdict, f"the MAE is {_times(claim)} as large")


def _control(results: Results) -> Finding:
    def under(controller: str) -> Finding:
        episodes = results.episodes(controller)
        return _against_baselines(lambda name: claims.controls_better(episodes, "kaliko", name))

    plain = under(PAPERS_CONTROLLER)
    evidence = f"its error is {plain.evidence}, the best of them, under plain MPPI"
    with suppress(NoResultsError):
        real = under("control_realistic")
        evidence += f", and {real.evidence} with our controller on noisy measurements"
        if real.verdict != plain.verdict:
            both = f"{plain.verdict} on the ideal crane, but {real.verdict} on the realistic one"
            return Finding(both, evidence)
    return Finding(plain.verdict, evidence)


def _near_oracle(results: Results) -> Finding:
    plain, ours = (claims.near_oracle(results.episodes(c)) for c in (PAPERS_CONTROLLER, "control"))
    return Finding(
        plain.verdict,
        f"its error is {_times(plain)} the oracle's under plain MPPI, and {_times(ours)} under our "
        "more precise controller",
    )


def _estimation(results: Results) -> Finding:
    removed, _ = realistic.share_of_estimation(results)
    return Finding(
        verdict(removed, lower=realistic.DECISIVE),
        f"a common estimate of the pose removes {removed.value:.0%} of the gaps between them",
    )


HEADLINES: dict[str, Callable[[Results], Finding]] = {
    "The filter and smoother serve as an encoder (Figure 3)": _reconstruction,
    "One mode holds Van der Pol's limit cycle (Figure 4)": _limit_cycle,
    "A mode is an invariant of the undamped Duffing oscillator (Figure 5)": _invariant,
    "A mode of the damped one spirals, and vanishes at the equilibria (Figure 5)": _spirals,
    "KALIKO predicts better than all five baselines (Table II)": _prediction,
    "Local DMD predicts better than Deep Koopman and K2VAE (Table II)": _local_dmd,
    "Without delays the MAE nearly doubles (Table III)": _delays,
    "A fixed prior is substantially worse (Table III)": _prior,
    "KALIKO controls the crane better than all five baselines (Figure 6)": _control,
    "Its control is near the oracle's (Figure 6)": _near_oracle,
    "State estimation explains how the methods rank in control": _estimation,
}


def summary(results: Results) -> str:
    lines = []
    for place, (statement, test) in enumerate(HEADLINES.items(), 1):
        try:
            found = test(results)
        except NoResultsError as error:
            found = Finding("not tested", error.as_text())
        lines.append(f"{place}. {statement}. **{found.verdict.capitalize()}**: {found.evidence}.\n")
    return "".join(lines)
