"""What a method's trainings have cost."""

from collections.abc import Sequence

from kaliko.network.training.loop import Trained


def training_cost(runs: Sequence[Trained]) -> dict[str, float | str]:
    """The seconds are those of the slowest seed, and the lost steps those of all seeds."""
    return {
        "parameters": runs[0].method.parameter_count(),
        "seconds": round(max(run.seconds for run in runs), 1),
        "lost_steps": sum(run.lost_steps for run in runs),
        "device": runs[0].device,
    }
