"""A paper's claims, and the verdicts on them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from torchmoo._support.packing import describe
from torchmoo.experiments.papers.lab import SPARSE, Scores

_MOST_CASES_NAMED = 6

Cases = Mapping[str, bool]


class Claim(NamedTuple):
    """A statement, and whether each version of the algorithm that was run meets it in each of its cases.

    Attributes:
        reading: Our choices on which the verdict rests.
        most: Whether it speaks of most cases, not all.
        undecidable: Whether it turns on something that the paper does not tell us, so that no run can settle it.
    """

    text: str
    reading: str
    cases: Mapping[str, Cases]
    most: bool = False
    undecidable: bool = False

    def verdict(self, version: str) -> str:
        """One of "holds", "fails" and "undecidable", with the cases behind it; empty for a version that was not run.

        Examples:
            >>> Claim("Best IGD", "our rivals", {"mine": {"ZDT1": True, "ZDT2": False, "ZDT3": True}}).verdict("mine")
            'fails, met in 2 of 3: not ZDT2'
        """
        if version not in self.cases:
            return ""
        cases = self.cases[version]
        if not cases:
            return "undecidable, since it could not be computed"
        met, missed = [case for case in cases if cases[case]], [case for case in cases if not cases[case]]
        holds = len(met) > len(missed) if self.most else not missed
        word = "undecidable" if self.undecidable else "holds" if holds else "fails"
        counted = f"{word}, met in {len(met)} of {len(cases)}"
        if not (met and missed):
            return counted if self.undecidable else word
        lead, named = ("only", met) if len(met) <= len(missed) else ("not", missed)
        return counted if len(named) > _MOST_CASES_NAMED else f"{counted}: {lead} {', '.join(named)}"


@dataclass(frozen=True)
class Judge:
    """Builds claims about each version of a paper's algorithm, under one reading."""

    scores: Scores
    versions: Sequence[str]
    reading: str
    undecidable: bool = False

    def claim(self, text: str, cases: Iterable[str], holds: Callable[[str, str], Any], most: bool = False) -> Claim:
        """`holds` takes a case, usually a problem, and a version."""
        cases, judged = list(cases), {}
        for name in self.versions:
            try:
                with self.scores.judging():
                    judged[name] = {case: bool(holds(case, name)) for case in cases}
            except Exception as error:  # the other claims and the figures still stand
                warnings.warn(f"{text!r} could not be judged for {name}: {describe(error)}", stacklevel=2)
                judged[name] = {}
        return Claim(text, self.reading, judged, most, self.undecidable)

    def better(
        self, text: str, problems: Iterable[str], rivals: Iterable[str], measure: str, most: bool = False
    ) -> Claim:
        rivals = list(rivals)
        return self.claim(text, problems, lambda case, name: self.scores.beats(case, name, rivals, measure), most)

    def reaches(self, text: str, figures: Mapping[str, str], measure: str) -> Claim:
        return self.claim(text, figures, lambda case, name: self.scores.reaches(case, name, measure, figures[case]))

    def reaches_convergence(self, text: str, figures: Mapping[str, str]) -> list[Claim]:
        """Under two more readings, since no paper says how finely it sampled the true front."""
        sizes = {"convergence": self.scores.lab.dense, "sparse convergence": SPARSE}
        return [
            replace(self, reading=f"{self.reading}; {size:,} points of the true front").reaches(text, figures, measure)
            for measure, size in sizes.items()
        ]
