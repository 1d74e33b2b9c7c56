"""Which columns of a user's table are objectives, and which ones tell runs and algorithms apart."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from torchmoo._support.checks import did_you_mean
from torchmoo._support.registry import name_key
from torchmoo.cli.numbers import is_missing, parse
from torchmoo.cli.sheet import Sheet

_RUN_NAMES = ("run", "runid", "seed")
_BOOKKEEPING = re.compile(r"id|index|no|number|row|trial|date|timestamp|unnamed\d+|" + "|".join(_RUN_NAMES))
_COUNTED_RUN = re.compile(r"(run|rep|repeat|repetition|replicate|replication|set|randomseed)(id|no|nr|number|index)?")
_ALGORITHM = re.compile(
    r"(alg|algo|algorithm(e|us)?|algoritmo|m[eé]thode?|m[eé]todo|optimi[sz]er|solver|sampler|approach|strategy"
    r"|(meta)?heuristic|technique|variant|moea|verfahren|算法|方法|алгоритм)s?(name|id|label|type)?"
)
# Names of columns whose numbers are labels.
_INSTANCE = re.compile(r"(problem|instance|dataset|benchmark|function|config|configuration|gen|generation)(name|id)?")
_PROBLEM = re.compile(r"(test|benchmark)?(problem|instance|benchmark|function)(name|id)?")
_UNFINISHED = re.compile(r"fail|pruned|running|waiting", re.IGNORECASE)
_OPTUNA_VALUE = re.compile(r"values?(_.+)?")
_LABELS_SHOWN = 3


def matching(sheet: Sheet, word: str) -> list[int]:
    """The columns with this name: exactly, or failing that, apart from letter case and separators."""
    for key in (str, lambda name: name_key(name.replace("#", " "))):
        if key(word) and (found := [column for column, name in enumerate(sheet.names) if key(name) == key(word)]):
            return found
    return []


def find(sheet: Sheet, flag: str, word: str) -> int:
    """The column that a word of the command line means: a name, or a position counted from 1."""
    found = matching(sheet, word)
    if len(found) > 1:
        positions = " or ".join(str(column + 1) for column in found)
        raise ValueError(f"{flag}: {sheet.path} has several columns named {word!r}; give a position, {positions}")
    if found:
        return found[0]
    if word.isdecimal() and 1 <= int(word) <= len(sheet.names):
        return int(word) - 1
    names = [name for name in sheet.names if name]
    hint = f"positions go from 1 to {len(sheet.names)}"
    if names and not word.isdecimal():
        hint = did_you_mean(word, names)
    raise ValueError(f"{flag}: {sheet.path} has no column {word!r}; {hint}")


def find_all(sheet: Sheet, flag: str, words: Sequence[str]) -> list[int]:
    """The columns of a list of words, which may also be joined by commas."""
    parts = [part for word in words for part in ([word] if matching(sheet, word) else word.split(",")) if part]
    columns = [find(sheet, flag, part.strip()) for part in parts]
    if not columns or len(set(columns)) < len(columns):
        raise ValueError(f"{flag} takes different columns, got {' '.join(words)!r}")
    return columns


def run_column(sheet: Sheet, word: str | None) -> int | None:
    if word is not None:
        return find(sheet, "--run", word)
    named = [found[0] for name in _RUN_NAMES if (found := matching(sheet, name))]
    counted = (
        column
        for column, name in enumerate(sheet.names)
        if _COUNTED_RUN.fullmatch(name_key(name))
        and all(re.fullmatch(r"\d+(\.0+)?", cell) for cell in sheet.cells(column))
    )
    return named[0] if named else next(counted, None)


def problem_column(sheet: Sheet) -> int | None:
    named = [column for column, name in enumerate(sheet.names) if _PROBLEM.fullmatch(name_key(name))]
    return next(iter(matching(sheet, "problem") or named), None)


def names_algorithm(sheet: Sheet, column: int) -> bool:
    return _ALGORITHM.fullmatch(name_key(unicodedata.normalize("NFC", sheet.names[column]))) is not None


def is_from_optuna(sheet: Sheet) -> bool:
    """Whether the columns are those of Optuna's `trials_dataframe()`, or some of them."""
    names = _optuna_names(sheet)
    marked = "values_0" in names or {"number", "state"} <= set(names) or any(n.startswith("params_") for n in names)
    return marked and any(map(_OPTUNA_VALUE.fullmatch, names))


def unfinished_trials(sheet: Sheet) -> list[int]:
    """The rows of Optuna's trials that are not complete. A pruned one may hold a value from part of the way."""
    names = _optuna_names(sheet)
    if not is_from_optuna(sheet) or "state" not in names:
        return []
    states = sheet.cells(names.index("state"))
    if not any(states):
        return []
    return [row for row, state in enumerate(states) if not state or _UNFINISHED.search(state)]


def _optuna_names(sheet: Sheet) -> list[str]:
    return [name.lower().replace(" ", "_") for name in sheet.names]


def default_objectives(sheet: Sheet, taken: Sequence[int | None] = ()) -> list[int]:
    """Optuna's values or f1, f2, ... if there are such; else the columns of numbers that are not `taken` or labels."""
    if is_from_optuna(sheet):
        return [column for column, name in enumerate(_optuna_names(sheet)) if _OPTUNA_VALUE.fullmatch(name)]
    candidates = [column for column in sheet.numeric if column not in taken and not names_algorithm(sheet, column)]
    keys = [name_key(name) for name in sheet.names]
    numbered: list[int] = []
    while f"f{len(numbered) + 1}" in keys:
        numbered.append(keys.index(f"f{len(numbered) + 1}"))
    # A lone F1 is more likely a classifier's score than the first objective, unless it stands beside x1.
    if len(numbered) > 1 or (numbered and "x1" in keys):
        return numbered if "f0" not in keys else [keys.index("f0"), *numbered]
    columns = [column for column in candidates if not _is_bookkeeping(sheet, column)]
    if not columns:
        raise ValueError(f"{sheet.path} has no column of objective values; name them with --columns")
    return columns


def are_guessed(sheet: Sheet, objectives: Sequence[int]) -> bool:
    """Whether `default_objectives` are named columns that it took only because they hold numbers."""
    keys = [name_key(sheet.names[column]) for column in objectives]
    return not is_from_optuna(sheet) and not all(re.fullmatch(r"(f?\d+)?", key) for key in keys)


def _is_bookkeeping(sheet: Sheet, column: int) -> bool:
    name = sheet.names[column]
    if name == "#" or _BOOKKEEPING.fullmatch(name_key(name)):
        return True
    if name or column > 0 or not any(sheet.names):
        return False
    return all(cell.isdecimal() for cell in sheet.cells(column))  # the unnamed index that pandas and R write


def algorithm_columns(sheet: Sheet, taken: Sequence[int | None]) -> list[int]:
    """The columns, apart from those `taken`, that are named for an algorithm and hold more than one."""
    found = [column for column in range(len(sheet.names)) if names_algorithm(sheet, column)]
    return [column for column in found if column not in taken and len(set(sheet.cells(column))) > 1]


def group_labels(sheet: Sheet, by: Sequence[int]) -> list[str]:
    """Each row's group, named by its cells in the columns `by`."""
    if not by:
        return [""] * len(sheet.rows)
    parts = []
    for column in by:
        spelling: dict[object, str] = {}
        labels = zip(_labels(sheet, column), sheet.cells(column), strict=True)
        parts.append([spelling.setdefault(label, cell) for label, cell in labels])
    if len(by) == 1:
        return parts[0]
    return [", ".join(repr(cell) if ", " in cell else cell for cell in cells) for cells in zip(*parts, strict=True)]


def run_labels(sheet: Sheet, column: int | None) -> Sequence[object]:
    """Each row's run: by a column, or else by the file's own sets."""
    return _labels(sheet, column) if column is not None else sheet.sets or [0] * len(sheet.rows)


def pooled_columns(sheet: Sheet, sets: Sequence[Sequence[int]], taken: Sequence[int | None]) -> Iterator[str]:
    """A note for the user on each text column that sorts the rows of one set into kinds."""
    if is_from_optuna(sheet):
        return  # its text columns describe the trials of one search
    for column in range(len(sheet.names)):
        if column in taken or (column in sheet.numeric and not _INSTANCE.fullmatch(name_key(sheet.names[column]))):
            continue
        cells = sheet.cells(column)
        kinds = list(dict.fromkeys(cell for cell in cells if cell))
        names_rows = len(kinds) == sum(map(bool, cells))
        if names_rows or not any(len({cells[row] for row in rows} - {""}) > 1 for rows in sets):
            continue
        shown = ", ".join(kinds[:_LABELS_SHOWN]) + (", ..." if len(kinds) > _LABELS_SHOWN else "")
        word = sheet.names[column] if re.fullmatch(r"\w+", sheet.names[column]) else column + 1
        yield f"rows that differ in {sheet.name(column)} ({shown}) are scored together; --by {word} parts them"


def _labels(sheet: Sheet, column: int) -> list[object]:
    """What each row's cell stands for. 1 and 1.0 are the same, and so are words that look the same."""
    meaning: dict[str, object] = {}
    for row in sheet.rows:
        if (cell := row.cells[column]) in meaning:
            continue
        if is_missing(cell) and len(cell) < 2:
            raise ValueError(
                f"{sheet.path}: line {row.line} has no {sheet.name(column)}; fill it in, or give --pool to score all "
                "rows as one set"
            )
        number = None if cell.isdecimal() else parse(cell)
        if number is None or number.unit:
            meaning[cell] = int(cell) if cell.isdecimal() else " ".join(unicodedata.normalize("NFC", cell).split())
        else:
            meaning[cell] = number.comma if number.point is None else number.point
    return [meaning[cell] for cell in sheet.cells(column)]
