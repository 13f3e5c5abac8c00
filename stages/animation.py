"""Animate the traced episode of the nominal controller and of KALIKO."""

from pathlib import Path

from kaliko.study.report.animation.film import write_film
from kaliko.study.report.metrics.results import Results
from kaliko.study.running.params import lookup, run_stage


def main() -> None:
    beam, draught, above = (
        lookup(f"barge.{key}") for key in ("beam", "draught", "centre_of_gravity")
    )
    write_film(Path("reports/crane.gif"), Results(Path("reports")), beam, draught, -above)


if __name__ == "__main__":
    run_stage(main)
