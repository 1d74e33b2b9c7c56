"""`torchmoo compare`: algorithms over problems, with statistics."""

import argparse
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from torchmoo._support.checks import real_number
from torchmoo.algorithms import Algorithm
from torchmoo.cli import workers
from torchmoo.cli.external import external_path, read_external
from torchmoo.cli.loading import load_algorithm, load_problem, number, parse_settings, python_file, split_entry
from torchmoo.cli.output import Failures, checked_outputs, note, rescue, save_figure
from torchmoo.cli.summary import hypervolume_obstacle, note_penalties
from torchmoo.engine.result import Result
from torchmoo.experiments import Comparison, compare, labels, scoring
from torchmoo.experiments.cells import Place
from torchmoo.experiments.comparison import PLOT_KINDS
from torchmoo.experiments.external import ExternalResult
from torchmoo.experiments.table import check_caption
from torchmoo.problem import Problem

_TABLE_FORMS = {".md": "to_markdown", ".tex": "to_latex", ".html": "to_html", ".csv": "to_csv"}
_OF_A_SEARCH = (
    "problems", "algorithms", "runs", "evaluations", "generations", "seed", "dtype", "record", "ref", "normalize",
    "out", "device", "workers", "scheduler", "runs_per_task", "external",
)  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Example: torchmoo compare zdt1 dtlz2,n_obj=5 --algorithms nsga2 nsga2,pop_size=40,label=small mopso-eda "
        "--out study --table igd.tex"
    )
    add: Callable[..., object] = parser.add_argument
    add("problems", nargs="*", metavar="PROBLEM", help="a built-in name or file.py:name, then any ,OPTION=VALUE")
    add("--algorithms", nargs="+", metavar="NAME", help="likewise, with any ,SETTING=VALUE; ,label=TEXT names an entry")
    add(
        "--external",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="other programs' fronts: a table with the columns algorithm, problem, run, f1, f2, ...; then any of "
        ",label=TEXT ,problem=NAME ,run=COLUMN ,columns=COLUMN,COLUMN and score's options for reading",
    )
    add("--out", metavar="FOLDER", help="keep each finished cell here, and compute only what is missing or changed")
    add("--load", metavar="FOLDER", help="report on a stored comparison, and compute nothing")

    add = parser.add_argument_group("runs").add_argument
    add("--runs", type=number, metavar="N", help="of each algorithm on each problem (default: 30)")
    add("--evaluations", type=number, metavar="N", help="of each run (default: 25000, unless --generations is given)")
    add("--generations", type=number, metavar="N", help="the initial population counts as one")
    add("--seed", type=int, help="default: 0")
    add("--dtype", choices=["float32", "float64"], help="default: each problem's")
    add("--record", nargs="+", metavar="NAME", help="indicators to take each generation, for convergence curves")
    add("--runs-per-task", type=number, metavar="N", help="the most runs that a worker gets at once (default: 128)")
    workers.add_options(parser, "1")

    add = parser.add_argument_group("statistics").add_argument
    add("--indicators", nargs="+", metavar="NAME", help=f"of {', '.join(scoring.BUILT_IN)} (default: the first two)")
    add("--ref", type=float, nargs="+", metavar="R", help="the hypervolume's reference point, for every problem")
    add("--normalize", action="store_true", default=None, help="scale objectives by the reference front's range")
    add("--statistic", choices=["mean", "median"], default="mean", help="default: mean")
    add("--baseline", metavar="LABEL", help="the algorithm that the others are tested against (default: the first)")
    add("--alpha", type=float, default=0.05, metavar="P", help="the level of significance (default: 0.05)")

    add = parser.add_argument_group("output").add_argument
    add("--table", action="append", default=[], metavar="FILE", help="as .md, .tex, .html or .csv; may be repeated")
    add("--caption", metavar="TEXT", help="the caption of a .tex table, as plain text")
    add("--label", metavar="KEY", help="the label of a .tex table, such as tab:igd")
    add("--csv", metavar="FILE", help="write every run's values, one a row")
    add("--plot", metavar="FILE", help="draw a panel for each problem, or the ranks (.png, .pdf, .svg)")
    add("--plot-kind", choices=PLOT_KINDS, default="boxes", help="default: boxes")


def main(args: argparse.Namespace) -> int:
    given = {name: getattr(args, name) for name in _OF_A_SEARCH if getattr(args, name) not in (None, [])}
    if args.load is not None and given:
        name = next(iter(given)).replace("_", "-")
        raise ValueError(f"--load computes nothing, so it takes no {name if name == 'problems' else '--' + name}")
    if args.load is None and not (args.problems and (args.algorithms or args.external)):
        raise ValueError("give the problems and then --algorithms, as in: compare zdt1 zdt2 --algorithms nsga2 mocs")

    # Whatever could fail after the search is checked before it.
    real_number("--alpha", args.alpha, 0, 1, above=True)
    for table in args.table:
        if Path(table).suffix.lower() not in _TABLE_FORMS:
            raise ValueError(f"--table must end in one of {', '.join(_TABLE_FORMS)}, got {table!r}")
    check_caption(args.caption, args.label)
    if (args.caption, args.label) != (None, None) and not any(name.lower().endswith(".tex") for name in args.table):
        raise ValueError("--caption and --label need a LaTeX table, such as --table results.tex")
    wanted = {"--csv": args.csv, "--plot": args.plot} | {f"--table {table}": table for table in args.table}
    code = [python_file(split_entry(word)[0]) for word in (*args.problems, *(args.algorithms or ()))]
    paths = checked_outputs(wanted, [*code, *map(external_path, args.external or ())])

    comparison = _compared(args, given) if args.load is None else Comparison.load(args.load, indicators=args.indicators)
    if args.baseline is not None:
        labels.find("algorithm", args.baseline, comparison.algorithms)

    failures = Failures()
    shown = _scored_indicators(comparison, failures, asked=bool(args.ref or args.indicators or args.load))
    table = None
    with failures.deferred("There is no table."):
        table = comparison.table(shown, statistic=args.statistic, baseline=args.baseline, alpha=args.alpha)
    for flag, path in sorted(paths.items(), key=lambda item: item[0] == "--plot"):
        with failures.deferred(f"The file for {flag} was not written."):
            if flag == "--csv":
                comparison.to_csv(path, shown)
            elif flag == "--plot":
                _save_plot(comparison, args, shown[0], path)
            elif table is not None and path.suffix.lower() == ".tex":
                table.to_latex(path, caption=args.caption, label=args.label)
            elif table is not None:
                getattr(table, _TABLE_FORMS[path.suffix.lower()])(path)
    if failures and args.out is None and args.algorithms:
        cells = enumerate((cell for cell in _results(comparison).items() if not isinstance(cell[1], ExternalResult)), 1)
        rescue({re.sub(r"\W+", "-", f"{index} {' '.join(place)}")[:100]: result for index, (place, result) in cells})
    if table is not None:
        print(table)
    failures.raise_first()
    return int(bool(comparison.failures))


def _results(comparison: Comparison) -> dict[Place, Result]:
    places = [(problem, algorithm) for problem in comparison.problems for algorithm in comparison.algorithms]
    return {place: comparison.result(*place) for place in places if place not in comparison.failures}


def _scored_indicators(comparison: Comparison, failures: Failures, *, asked: bool) -> list[str]:
    """The comparison's indicators that could be computed for every cell, or else the number of points."""
    results = _results(comparison)
    points: dict[int, list[int]] = {}  # of each run, by the number of objectives
    for result in results.values():
        points.setdefault(result.f.shape[-1], []).extend(result.mask.sum(-1).tolist())
    obstacles = filter(None, (hypervolume_obstacle(each, n_obj, asked=asked) for n_obj, each in points.items()))
    scored = []
    for name in comparison.indicators:
        if name == "hypervolume" and (obstacle := next(obstacles, None)):
            note(f"the hypervolume is left out: {obstacle}")
            continue
        with failures.deferred(f"The indicator {name} is left out."):
            for place in results:
                comparison.values(*place, name)
            scored.append(name)
    for problem, result in {place[0]: result for place, result in results.items()}.items():
        if "hypervolume" in scored and (reference := comparison.reference(problem)).front.ndim == 2:
            derived = reference.ref.tolist() == scoring.default_ref(reference.front, result.maximize)
            if derived and reference.origin == "pooled":
                names = result.names.objectives(len(result.maximize))
                note_penalties(reference.front, names, result.maximize, f"on {problem}, ")
    return scored or ["points"]


def _compared(args: argparse.Namespace, given: dict[str, Any]) -> Comparison:
    problems = _labelled(given.pop("problems"), _problem, labels.labelled_problems)
    rivals = _labelled(given.pop("algorithms", ()), _algorithm, labels.labelled_algorithms)
    external = given["external"] = read_external(given.get("external", ()), problems)
    if args.baseline is not None:
        labels.find("algorithm", args.baseline, [*rivals, *external])
    if args.plot and args.plot_kind == "ranks" and len(rivals) + len(external) < 2:
        raise ValueError("--plot-kind ranks needs at least two algorithms")
    if args.plot and args.plot_kind == "convergence" and not args.record:
        raise ValueError("--plot-kind convergence needs --record, such as --record igd")
    if args.plot and args.plot_kind == "attainment" and all(problem.n_obj != 2 for problem in problems.values()):
        raise ValueError("--plot-kind attainment needs a problem with two objectives")
    if args.indicators:
        given["indicators"] = args.indicators
    with workers.executor_for(given.pop("workers", 1), given.pop("scheduler", None), given.get("device")) as executor:
        return compare(problems, rivals, **given, executor=executor, progress=args.progress)


def _split(word: str) -> tuple[str, str | None, dict[str, Any]]:
    """The name, the label and the settings in `name,setting=value,label=text`.

    Examples:
        >>> _split("nsga2,crossover_eta=5,20,label=two etas")
        ('nsga2', 'two etas', {'crossover_eta': (5, 20)})
    """
    name, pairs = split_entry(word)
    label = next((pair.removeprefix("label=") for pair in pairs if pair.startswith("label=")), None)
    return name, label, parse_settings(name, (pair for pair in pairs if not pair.startswith("label=")))


def _problem(name: str, options: dict[str, Any]) -> tuple[Problem, str | None]:
    problem, path = load_problem(name, **options), python_file(name)
    if path is None:
        return problem, None
    label = path.stem if name.lower().endswith(".py") else name.rpartition(":")[2]
    return problem, f"{label}({_spelled(options)})" if options else label


def _algorithm(name: str, settings: dict[str, Any]) -> tuple[Algorithm, str | None]:
    algorithm = load_algorithm(name, settings)
    label = type(algorithm).__name__
    if python_file(name) is not None and not name.lower().endswith(".py"):
        label = name.rpartition(":")[2]  # an object goes by its own name
    if settings.pop("as_published", False):
        label += " as published"
    if label == type(algorithm).__name__:
        return algorithm, None
    return algorithm, f"{label} ({_spelled(settings)})" if settings else label


def _spelled(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in settings.items())


def _labelled(
    words: Iterable[str],
    build: Callable[[str, dict[str, Any]], tuple[Any, str | None]],
    name_all: Callable[[Sequence[Any]], dict[str, Any]],
) -> dict[str, Any]:
    """What the words name, under the labels that they give, or else those that the library would."""
    built = []
    for name, label, settings in map(_split, words):
        if "," in name and python_file(name) is None:
            raise ValueError(f"separate names with spaces, and put only SETTING=VALUE after a comma, got {name!r}")
        item, own_label = build(name, settings)
        built.append((item, own_label if label is None else label))
    unnamed = [item for item, label in built if label is None]
    names = iter(name_all(unnamed) if unnamed else ())
    found: dict[str, Any] = {}
    for item, label in built:
        label = next(names) if label is None else label
        if label in found:
            raise ValueError(f"two entries are both labelled {label!r}; add ,label=TEXT to one of them")
        found[label] = item
    return found


def _save_plot(comparison: Comparison, args: argparse.Namespace, indicator: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure()
    shown = None if args.plot_kind == "convergence" else indicator
    comparison.plot(args.plot_kind, indicator=shown, ax=figure, statistic=args.statistic, alpha=args.alpha)
    save_figure(path, figure)
