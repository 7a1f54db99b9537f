"""Models of the Quantitative Verification Benchmark Set, beside Storm's sound mode.

FOLDER is that of `benchmarks.reference_models`. Building a model is left out for both.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import stormpy

from benchmarks import storm_exports
from benchmarks.reference_models import MODELS, Model, Question, built_by_storm
from mdpsolve import MDP, solve

RUNS = 3


def formula_of(question: Question, target: str, rewards: Any) -> str:
    """Put a question to Storm."""
    if question.options.get("objective") == "probability":
        avoid = question.options.get("avoid")
        return f'Pmax=? [!"{avoid}" U "{target}"]' if avoid else f'Pmax=? [F "{target}"]'
    sense = "max" if question.options.get("maximize") else "min"
    measure = f'R{{"{question.cost}"}}' if question.cost in rewards else "T"
    return f'{measure}{sense}=? [F "{target}"]'


def timed(answer: Callable[[], float]) -> tuple[float, float]:
    """Return the seconds that an answer takes, and the answer."""
    start = time.perf_counter()
    value = answer()
    return time.perf_counter() - start, value


def compare(path: Path, model: Model, question: Question) -> float:
    """Print a row, from runs that take turns, and return our time over Storm's."""
    target = "goal" if question.targets == model.goal else question.targets
    environment, theirs = stormpy.Environment(), stormpy.build_from_umb(str(path))
    environment.solver_environment.set_force_sound()
    asked = stormpy.parse_properties(formula_of(question, target, theirs.reward_models))[0]
    ours = MDP.from_file(path, target, question.cost)

    def by_us() -> float:
        result = solve(ours, **question.options)
        return result.value[result.initial].item()

    def by_storm() -> float:
        result = stormpy.model_checking(theirs, asked, environment=environment)
        return result.at(theirs.initial_states[0])

    runs = [(timed(by_us), timed(by_storm)) for _ in range(RUNS)]
    best = [min(own) for own in zip(*runs, strict=True)]
    cells = [f"{seconds:.2f} ({abs(value / question.answer - 1):.0e})" for seconds, value in best]
    ratio, name = best[0][0] / best[1][0], f"{path.stem} `{question.name}`"
    print(f"| {name} | {theirs.nr_states:,} | {' | '.join(cells)} | {ratio:.2f} |", flush=True)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--exports", type=Path, help="a folder in which to keep the exports")
    options, ratios = parser.parse_args(), []
    stormpy.set_loglevel_error()
    print("| question | states | mdpsolve, s | Storm, s | ratio |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for model in filter(lambda each: each.path.endswith(".jani"), MODELS):
            stem = (options.exports or Path(scratch)) / Path(model.path).stem
            if not storm_exports.is_exported(stem):
                storm_exports.export(built_by_storm(options.folder / model.path, model), stem)
            ratios += [compare(Path(f"{stem}.umb"), model, each) for each in model.questions]
    print(f"\nThe geometric mean of the ratios is {np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    main()
