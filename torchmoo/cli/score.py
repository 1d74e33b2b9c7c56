"""`torchmoo score`: indicators, non-dominated rows and a plot for a table of objective values."""

import argparse
from collections import UserString
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from torchmoo import problems
from torchmoo._support.counts import counted
from torchmoo._support.files import csv_text, write_atomically
from torchmoo.cli import columns
from torchmoo.cli.loading import parse_settings
from torchmoo.cli.numbers import parse
from torchmoo.cli.output import Failures, aligned, checked_outputs, note, save_plot
from torchmoo.cli.reading import UnclearHeaderError, read_sheet
from torchmoo.cli.sheet import Sheet, line_list
from torchmoo.cli.summary import Fronts, check_ref, grouped, padded_batches, summary, summary_by_group
from torchmoo.cli.text import SEPARATORS
from torchmoo.experiments.markup import printable
from torchmoo.experiments.scoring import FRONT_POINTS
from torchmoo.indicators.ranking import non_dominated

_ROWS_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A COLUMN is a name or a position from 1. Example: torchmoo score front.csv --ref 1.1 1.1"
    add: Callable[..., object] = parser.add_argument
    add("file", metavar="FILE", help="a text table with a row for each point, or moocore's text sets")
    add("--columns", nargs="+", metavar="COLUMN", help="the objectives (default: f1, f2, ..., else all with numbers)")
    add("--maximize", nargs="*", metavar="COLUMN", help="the objectives to maximise; all, if none is named")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--run", metavar="COLUMN", help="the column that tells runs apart (default: one named run or seed)")
    add("--pool", action="store_true", help="score all rows as one set")
    add = parser.add_argument
    add("--by", nargs="*", metavar="COLUMN", help="a row of figures for each value of these (default: the algorithm)")
    add("--ref", type=float, nargs="+", metavar="R", help="the hypervolume's reference point")
    add("--front", metavar="FRONT", help="a reference front for IGD and its kin: a table, or a built-in problem")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="an option of that problem")
    add("--csv", metavar="FILE", help="write each run's non-dominated rows, with all their columns")
    add("--plot", metavar="FILE", help="draw the non-dominated rows (.png, .pdf, .svg)")

    add = parser.add_argument_group("reading", "Worked out from the file, unless it is ambiguous.").add_argument
    add("--separator", choices=SEPARATORS)
    add("--decimal", choices=["point", "comma"], help="the decimal mark")
    add("--encoding", help="such as cp1252 or gbk")
    add("--header", type=int, metavar="LINE", help="the line with the columns' names, or 0 if there is none")
    add("--front-header", type=int, metavar="LINE", help="the same for the file of --front")


def main(args: argparse.Namespace) -> int:
    path = Path(args.file).expanduser()
    reading = {name: getattr(args, name) for name in ("separator", "decimal", "encoding", "header")}
    sheet = read_sheet(path, **reading, ragged=bool(args.columns))
    objectives, run, by = _roles(sheet, args)
    names = [sheet.name(column) for column in objectives]
    maximize = _maximized(sheet, objectives, args.maximize)
    try:
        check_ref(args.ref, len(objectives))
    except ValueError as error:
        raise ValueError(f"{error}; the objectives are {', '.join(names)} (choose them with --columns)") from None
    inputs = [path, None if args.front is None else Path(args.front).expanduser()]
    paths = checked_outputs({"--csv": args.csv, "--plot": args.plot}, inputs)

    values = _values(sheet, objectives)
    front = _reference_front(args, names)
    group_of = columns.group_labels(sheet, by)
    members = grouped(zip(group_of, [0] * len(values) if args.pool else columns.run_labels(sheet, run), strict=True))
    if not args.pool:
        for message in columns.pooled_columns(sheet, members, [*objectives, run, *by]):
            note(printable(f"{sheet.path}: {message}"))
    fronts = Fronts(values, _non_dominated_rows(values, members, maximize), names, maximize)
    rows = sorted(row for kept in fronts.runs for row in kept)
    group_of_run = [group_of[own[0]] for own in members]

    failures = Failures()
    if "--csv" in paths:
        with failures.deferred("The file for --csv was not written."):
            _write_rows(paths["--csv"], sheet, rows, dict(zip(objectives, values.T.tolist(), strict=True)))
    if "--plot" in paths:
        with failures.deferred("The file for --plot was not written."):
            series: dict[str, list[int]] = {}
            for group, kept in zip(group_of_run, fronts.runs, strict=True):
                series.setdefault(group, []).extend(kept)
            save_plot(paths["--plot"], {group: values[kept] for group, kept in series.items()}, front, names)

    directions = (f"{name} ({'max' if flag else 'min'})" for name, flag in zip(names, maximize, strict=True))
    print(printable(f"Objectives: {', '.join(directions)}"))
    runs, where = (f" in {counted(len(members), 'run')}", " in their run") if len(members) > 1 else ("", "")
    print(f"{counted(len(values), 'row')}{runs}, {len(rows):,} non-dominated{where}\n")
    if by:
        print(summary_by_group(fronts, front, args.ref, ", ".join(map(sheet.name, by)), group_of_run))
    else:
        print(summary(fronts, front, args.ref))
        if len(members) == 1:
            print("\n" + _listing(values, rows, names))
    failures.raise_first()
    return 0


def _roles(sheet: Sheet, args: argparse.Namespace) -> tuple[list[int], int | None, list[int]]:
    """The columns of the objectives, of the run, and of the groups that get a row of figures each."""
    if args.pool and args.by:
        raise ValueError("--pool scores all rows as one set, so it takes no --by")
    by = columns.find_all(sheet, "--by", args.by) if args.by else []
    run = columns.run_column(sheet, args.run)
    if args.columns:
        objectives = columns.find_all(sheet, "--columns", args.columns)
        run = None if args.run is None and run in objectives else run
    else:
        objectives = columns.default_objectives(sheet, [run, *by])
        if len(objectives) > 2 and columns.are_guessed(sheet, objectives):
            advice = "if some are variables or constraints, name the objectives with --columns"
            note(f"{sheet.path}: {len(objectives)} columns of numbers are taken as objectives; {advice}")
    if args.by is None and not args.pool:
        by = columns.algorithm_columns(sheet, [*objectives, run])
    return objectives, None if args.pool else run, by


def _maximized(sheet: Sheet, objectives: list[int], words: list[str] | None) -> list[bool]:
    if not words:
        return [words is not None] * len(objectives)
    chosen = columns.find_all(sheet, "--maximize", words)
    for column in chosen:
        if column not in objectives:
            raise ValueError(f"--maximize: {sheet.name(column)} is not an objective; add it to --columns")
    return [column in chosen for column in objectives]


def _values(sheet: Sheet, objectives: list[int]) -> Tensor:
    """The objectives `(rows, n_obj)`, all NaN in a row that lacks one. Tells the user what was left out."""
    values = np.stack([sheet.numbers(column) for column in objectives], axis=-1)
    valid = np.isfinite(values).all(-1)
    unfinished = columns.unfinished_trials(sheet)
    finished = np.ones_like(valid)
    finished[unfinished] = False
    notes = list(sheet.notes)
    if unfinished:
        notes.append(f"left out as trials that are not complete: {line_list([sheet.rows[row] for row in unfinished])}")
    if lacking := list(compress(sheet.rows, finished & ~valid)):
        notes.append(f"left out for a missing or infinite value: {line_list(lacking)}")
    if "system_attrs_constraints" in sheet.names:
        notes.append("the trials' constraints are not applied; remove the rows that break them")
    valid &= finished
    if not finished.any():
        raise ValueError(f"{sheet.path}: no trial is complete")
    if not valid.any():
        raise ValueError(f"{sheet.path}: no row has a finite value in every objective; check --columns")
    for message in notes:
        note(f"{sheet.path}: {message}")
    return torch.from_numpy(np.where(valid[:, None], values, np.nan))


def _reference_front(args: argparse.Namespace, names: list[str]) -> Tensor | None:
    path = Path(args.front or "").expanduser()
    is_file = path.is_file() or bool(path.suffix)
    if args.option and (args.front is None or is_file):
        raise ValueError("--option needs a built-in problem as --front")
    if args.front_header is not None and not is_file:
        raise ValueError("--front-header needs a file as --front")
    if args.front is None:
        return None
    if is_file:
        sheet = _front_sheet(path, args)
        same = [columns.matching(sheet, name) for name in names]
        by_name = all(len(found) == 1 for found in same)
        by_order = partial(columns.default_objectives, sheet, [columns.run_column(sheet, None)])
        front = _values(sheet, [found[0] for found in same] if by_name else by_order())
        front = front[front.isfinite().all(-1)]
    else:
        front = problems.get(args.front, **parse_settings("--option", args.option)).pareto_front(FRONT_POINTS)
    if front.shape[1] != len(names):
        raise ValueError(f"--front must have {len(names)} objectives ({', '.join(names)}), got {front.shape[1]}")
    return front


def _front_sheet(path: Path, args: argparse.Namespace) -> Sheet:
    """The file of --front, with its own option named in every piece of advice on its header."""
    read = partial(read_sheet, path, decimal=args.decimal, encoding=args.encoding)
    try:
        try:
            sheet = read(header=args.front_header)
        except UnclearHeaderError:
            if args.header != 0:
                raise
            sheet = read(header=0)
    except ValueError as error:
        raise ValueError(str(error).replace("--header", "--front-header")) from None
    sheet.notes = [message.replace("--header", "--front-header") for message in sheet.notes]
    return sheet


def _non_dominated_rows(values: Tensor, runs: Sequence[list[int]], maximize: list[bool]) -> list[list[int]]:
    kept = list(runs)
    for places, f in padded_batches(values, runs):
        for place, mask in zip(places, non_dominated(f, maximize=maximize).tolist(), strict=True):
            kept[place] = list(compress(runs[place], mask))
    return kept


def _listing(values: Tensor, rows: list[int], names: list[str]) -> str:
    shown = [[str(row + 1), *(f"{value:.10g}" for value in values[row].tolist())] for row in rows[:_ROWS_SHOWN]]
    more = f"\nand {len(rows) - _ROWS_SHOWN:,} more; --csv writes them all" if len(rows) > _ROWS_SHOWN else ""
    return aligned([["row", *names], *shown]) + more


def _write_rows(path: Path, sheet: Sheet, rows: list[int], objectives: dict[int, list[float]]) -> None:
    """Objectives are written as they were understood, and other cells as they came."""

    def cell(row: int, column: int) -> object:
        if column in objectives:
            return objectives[column][row]
        text = sheet.rows[row].cells[column]
        number = parse(text) if text.startswith(("-", "+")) else None
        # A signed number must not be taken for a formula and quoted, as a str would be.
        return UserString(text) if number is not None and not number.unit else text

    width = range(len(sheet.names))
    header = [sheet.name(column) for column in width]
    write_atomically(path, csv_text([header, *([cell(row, column) for column in width] for row in rows)]))
