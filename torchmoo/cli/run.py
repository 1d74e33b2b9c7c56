"""`torchmoo run`: solve one problem with one algorithm."""

import argparse
import time
from collections.abc import Callable

from torch import Tensor

from torchmoo import Problem, Result, algorithms, minimize
from torchmoo._support.counts import counted, counted_span
from torchmoo.cli import workers
from torchmoo.cli.loading import load_algorithm, load_problem, number, parse_settings, python_file
from torchmoo.cli.output import Failures, checked_outputs, note, rescue, save_plot
from torchmoo.cli.summary import Fronts, check_ref, knee_summary, summary
from torchmoo.engine.checkpoint import Checkpoint
from torchmoo.experiments.scoring import true_front


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: torchmoo run zdt1 --algorithm mopso-eda --runs 100 --plot fronts.png"
    pairs = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
    add: Callable[..., object] = parser.add_argument
    add("problem", metavar="PROBLEM", help="a built-in problem (see torchmoo list), or file.py:name")
    add("--option", **pairs, help="an option of the problem, such as n_var=10; may be repeated")
    add("--algorithm", metavar="NAME", help="see torchmoo list, or file.py:Name; default: Auto, or the checkpoint's")
    add("--set", **pairs, help="a setting of the algorithm, such as pop_size=50; may be repeated")

    add = parser.add_argument_group("budget", "Per run; the first limit reached stops it.").add_argument
    add("--evaluations", type=number, metavar="N", help="default: 25000, unless --generations is given")
    add("--generations", type=number, metavar="N", help="the initial population counts as one")
    add("--seconds", type=float, metavar="S", help="a cap on the time of the whole batch")
    add("--patience", type=number, metavar="N", help="stop a run whose front has not improved for N generations")

    group = parser.add_argument_group("runs")
    add = group.add_mutually_exclusive_group().add_argument
    add("--runs", type=number, metavar="N", help="independent runs, solved as one batch (default: 1)")
    add("--run-ids", type=int, nargs="+", metavar="ID", help="repeat just these runs of a batch with the same seed")
    add = group.add_argument
    add("--seed", type=int, help="default: a new one, which is printed")
    add("--dtype", choices=["float32", "float64"], help="default: the problem's")

    add = parser.add_argument_group("output").add_argument
    add("--ref", type=float, nargs="+", metavar="R", help="the hypervolume's reference point")
    add("--archive", type=number, metavar="N", help="return up to N of the best points that each run ever evaluated")
    add("--csv", metavar="FILE", help="write the fronts as a table: run, variables, objectives")
    add("--sets", metavar="FILE", help="write the objective values as the text sets that moocore reads")
    add("--save", metavar="FILE", help="store the whole result, for Result.load")
    add("--plot", metavar="FILE", help="draw the fronts (.png, .pdf, .svg)")
    add("--labels", nargs="+", metavar="NAME", help="the objectives' names in the plot")
    add("--checkpoint", metavar="FILE", help="save the search here, and resume it if the file exists")
    add("--checkpoint-every", type=float, metavar="S", help="seconds between checkpoints (default: 60)")
    workers.add_options(parser, "1")


def main(args: argparse.Namespace) -> int:
    problem = load_problem(args.problem, **parse_settings("--option", args.option))

    # Whatever could fail after the search is checked before it.
    check_ref(args.ref, problem.n_obj)
    if args.labels and len(args.labels) != problem.n_obj:
        raise ValueError(f"--labels takes {problem.n_obj} names, one per objective, got {len(args.labels)}")
    if args.checkpoint_every is not None and args.checkpoint is None:
        raise ValueError("--checkpoint-every needs --checkpoint FILE")
    flags = ("checkpoint", "save", "csv", "sets", "plot")
    inputs = [python_file(args.problem), python_file(args.algorithm or "")]
    paths = checked_outputs({f"--{flag}": getattr(args, flag) for flag in flags}, inputs)
    checkpoint = paths.pop("--checkpoint", None)

    algorithm = algorithms.resolve(None)
    if checkpoint and checkpoint.exists():
        note(f"found the checkpoint {args.checkpoint}")
        if not args.algorithm:  # a class in the user's file is not defined yet
            algorithm = Checkpoint.read(checkpoint).algorithm(None)
    if args.algorithm or args.set:
        algorithm = load_algorithm(args.algorithm or type(algorithm).__name__, parse_settings("--set", args.set))
    start = time.perf_counter()
    with workers.executor_for(1 if args.workers is None else args.workers, args.scheduler, args.device) as executor:
        result = minimize(
            problem,
            algorithm,
            evaluations=args.evaluations,
            generations=args.generations,
            seconds=args.seconds,
            patience=args.patience,
            archive=args.archive,
            runs=args.run_ids or (1 if args.runs is None else args.runs),
            seed=args.seed,
            device=args.device,
            dtype=args.dtype,
            checkpoint=checkpoint,
            checkpoint_every=60.0 if args.checkpoint_every is None else args.checkpoint_every,
            executor=executor,
            progress=args.progress,
        )
    seconds = time.perf_counter() - start

    # The result is stored first, since all that follows may fail or take long.
    failures = Failures()
    saved = False
    for flag, write in {"--save": result.save, "--csv": result.to_csv, "--sets": result.to_sets}.items():
        if flag in paths:
            with failures.deferred(f"The file for {flag} was not written."):
                write(paths[flag])
                saved = saved or flag == "--save"
    if failures and not saved:
        rescue({"result": result})
    front, labels = _true_front(problem), args.labels or result.names.objectives(problem.n_obj)
    if "--plot" in paths:
        with failures.deferred("The file for --plot was not written."):
            save_plot(paths["--plot"], result.f, front, labels)
    print(_heading(args.problem, problem, type(algorithm).__name__, result, seconds), end="\n\n", flush=True)
    text = ""
    with failures.deferred("There is no summary."):
        text = summary(Fronts.from_padded(result.f, problem.maximize, labels), front, args.ref)
        if result.names.goals is not None and result.feasible.any():
            text += "\n\n" + knee_summary(result.merged())
    print(text)
    if failures and not paths.keys() - {"--plot"}:
        rescue({"result": result})
    failures.raise_first()
    return 0


def _true_front(problem: Problem) -> Tensor | None:
    try:
        return true_front("the problem", problem)
    except Exception as error:  # the search is done, and its result matters more
        note(f"going on without the true front: {error}")
        return None


def _heading(name: str, problem: Problem, algorithm: str, result: Result, seconds: float) -> str:
    sizes = [counted(problem.n_var, "variable"), counted(problem.n_obj, "objective")]
    if problem.n_con:
        sizes.append(counted(problem.n_con, "constraint"))
    spent = counted_span(result.evaluations.tolist(), "evaluation")
    runs = counted(len(result.f), "run")
    lines = [
        f"{algorithm} on {name} ({', '.join(sizes)})",
        f"{runs} of {spent}, seed {result.seed}, in {seconds:.1f} s",
    ]
    if problem.n_con:
        lines.append(f"{int(result.feasible.sum()):,} of {runs} found feasible points")
    if failures := int(result.failures.sum()):
        lines.append(f"{counted(failures, 'evaluation')} failed (NaN or infinite)")
    return "\n".join(lines)
