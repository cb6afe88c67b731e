"""Totals, subtotals and means, which would otherwise pass for data.

A row is left out on two kinds of evidence together: its label, and its arithmetic. Where either is
weak there is a warning, and where both are weak the row is also kept.
"""

import enum
from dataclasses import dataclass

import numpy as np

from bwk_gym.data.reading.cells import Cells
from bwk_gym.data.reading.footnotes import without_rows
from bwk_gym.data.reading.kinds import counts_up, is_identifier
from bwk_gym.data.reading.marks import Mark, Marks, find_marks
from bwk_gym.data.reading.notes import doubt, left_out, listing
from bwk_gym.data.reading.numerals import is_number
from bwk_gym.data.reading.table import Table
from bwk_gym.data.reading.tallies import Match, Tally
from bwk_gym.support.aliases import Array

_COLUMNS_INSPECTED = 12
_CLOSING_ROWS = 6
_SHORT = 200
# Once this many marked rows have proved to be data, such labels are just a category.
_MOST_FALSE_MARKS = 20


class _Verdict(enum.IntEnum):
    DATA = 0
    SUSPECT = 1
    LIKELY = 2
    SURE = 3


_Findings = dict[int, tuple[_Verdict, str]]


def without_summaries(table: Table, index: Cells | None = None, is_report: bool = True) -> Table:
    """`index` labels a DataFrame's rows. Unless `is_report`, only a label gets a row left out."""
    if len(table) < 2:
        return table
    values, marks = _inspect(table, index)
    with np.errstate(all="ignore"):
        findings = _Search(values, marks, is_report).run()
    groups: dict[tuple[_Verdict, str], list[int]] = {}
    for row, finding in sorted(findings.items()):
        groups.setdefault(finding, []).append(int(table.row_numbers[row]))
    notes = [_note(table.source, *finding, rows) for finding, rows in groups.items()]
    return without_rows(table, np.array(_left_out(findings), np.int64), notes)


def _left_out(findings: _Findings) -> list[int]:
    return [row for row, (verdict, _) in findings.items() if verdict >= _Verdict.LIKELY]


def _note(source: str, verdict: _Verdict, kind: str, rows: list[int]) -> str:
    what = f"the {kind} of other rows" if kind else "a summary, going by the label alone"
    if verdict == _Verdict.SURE:
        return left_out("row", rows, what)
    if verdict == _Verdict.LIKELY:
        return doubt(source, f"{left_out('row', rows, what)} If it is data, move it further up.")
    sign = f"equals the {kind} of other rows" if kind else "is labelled as a summary might be"
    each = "each of " * (len(rows) > 1)
    return doubt(source, f"Though kept, {each}{listing('row', rows)} {sign}; remove any total.")


def _inspect(table: Table, index: Cells | None) -> tuple[list[Array], Marks]:
    """The first columns of amounts, with NaN for whatever is no number, and the rows' marks."""
    texts, measures, ids = [] if index is None else [index[: len(table)]], [], None
    for column, name in enumerate(table.names[: 2 * _COLUMNS_INSPECTED]):
        top = table.top(column)
        is_first = column == 0 and len(table.names) > 1
        if table.is_text(column) or (is_first and not any(map(is_number, top)) and any(top)):
            texts.append(table.columns[column])
        elif is_identifier(name, top) or (is_first and len(top) > 2 and counts_up(top)):
            ids = table.columns[0] if is_first and not table.stores_numbers(0) else ids
        else:
            measures.append(column)
    values = [table.peek(column).values for column in measures[:_COLUMNS_INSPECTED]]
    # A total's label may stand in the first column, whatever that holds.
    is_written = 0 in measures and len(table.names) > 1 and not table.stores_numbers(0)
    if is_written and np.isnan(values[0][-_CLOSING_ROWS:]).any():
        ids = table.columns[0]
    return values, find_marks(len(table), texts[:4], ids)


@dataclass
class _Search:
    values: list[Array]
    marks: Marks
    is_report: bool

    def run(self) -> _Findings:
        """Rows with ordinary labels may be subtotals too, if the table then adds up to its end."""
        n_rows = len(self.marks.kinds)
        if n_rows <= _SHORT and self.marks.labels:
            findings = self._scan(is_bold=True)
            if len(_left_out(findings)) > 1 and findings.get(n_rows - 1, (0, ""))[1]:
                return findings
        return self._scan(is_bold=False)

    def _scan(self, is_bold: bool) -> _Findings:
        kinds, n_rows = self.marks.kinds, len(self.marks.kinds)
        rows = np.flatnonzero(kinds > Mark.FREE).tolist()
        closing = n_rows - 1
        while closing > max(1, n_rows - _CLOSING_ROWS) and min(kinds[closing - 1 :]) > Mark.FREE:
            closing -= 1
        rows = sorted({*rows, *range(1 if n_rows <= _SHORT else n_rows - _CLOSING_ROWS, n_rows)})
        findings = self._opening_total()
        done = len(_left_out(findings))
        # All the data above a row, and the part of it since the last summary.
        above = run = Tally(self.values)
        false_marks, follows = 0, False
        for row in rows:
            if row == 0 or (false_marks > _MOST_FALSE_MARKS and row < closing):
                continue
            if row > done:
                run = Tally(self.values, done) if follows else run
                for tally in dict.fromkeys((above, run)):
                    tally.add(done, row)
                done, follows = row, False
            finding = max(
                self._judge(row, tally, row >= closing, follows, is_bold, false_marks > 2)
                for tally in dict.fromkeys((above, run))
            )
            if finding[0]:
                findings[row] = finding
            if finding[0] >= _Verdict.LIKELY:
                done, follows = row + 1, True
            else:
                false_marks += kinds[row] > Mark.FREE
        if false_marks > max(2, len(_left_out(findings))):
            return {row: found for row, found in findings.items() if row >= closing and found[1]}
        return findings

    def _opening_total(self) -> _Findings:
        """Some exports put the total first."""
        mark = self.marks.kinds[0]
        if mark <= Mark.FREE and len(self.marks.kinds) > _SHORT:
            return {}
        rest = Tally(self.values)
        rest.add(1, len(self.marks.kinds))
        match = rest.match(0, mark == Mark.WORDED)
        if match is None or not match.n_telling or (mark <= Mark.FREE and match.kind == "mean"):
            return {}
        verdict = self._weigh(Mark(mark), match, is_closing=True, follows=False, is_bold=False)
        if mark <= Mark.FREE:
            verdict = min(verdict, _Verdict(match.n_rows > 2 and match.n_telling > 1))
        return {0: (verdict, match.kind)} if verdict else {}

    def _judge(
        self, row: int, tally: Tally, is_closing: bool, follows: bool, is_bold: bool, is_usual: bool
    ) -> tuple[_Verdict, str]:
        """`follows` says that the row before is a summary, and `is_usual` that marks mislead."""
        mark = Mark(self.marks.kinds[row])
        match = tally.match(row, mark >= Mark.NO_DATE)
        counts = match and (match.n_telling or not is_usual)
        if match and counts and (verdict := self._weigh(mark, match, is_closing, follows, is_bold)):
            return verdict, match.kind
        if is_usual or mark < Mark.BLANK:
            return _Verdict.DATA, ""
        if is_closing and follows and self.marks.says_statistic(row):
            return _Verdict.SURE, ""
        is_undated = self.marks.is_dated and mark != Mark.BLANK and not self._has_digits(row)
        if is_closing and (is_undated or self.marks.says_total(row)):
            return _Verdict.LIKELY, ""
        is_named = row > 1 and self.marks.says_statistic(row) and is_closing
        is_odd = is_undated or is_named or self.marks.says_total(row)
        return _Verdict(is_odd or (is_closing and mark == Mark.BLANK)), ""

    def _has_digits(self, row: int) -> bool:
        return any(character.isdigit() for text in self.marks.texts(row) for character in text)

    def _weigh(
        self, mark: Mark, match: Match, is_closing: bool, follows: bool, is_bold: bool
    ) -> _Verdict:
        kind, n_rows, n_telling, is_complete, is_long = match
        is_sum = kind == "sum"
        if mark >= Mark.NO_DATE:
            if n_rows < 2:
                return _Verdict.SURE if is_bold and is_complete else _Verdict.DATA
            if not (n_telling or is_complete):
                return _Verdict.DATA
            # "Low", "High" and "Average" may be three arms.
            is_sure = is_sum or follows or self.marks.is_dated or (n_rows > 2 and n_telling)
            return _Verdict.SURE if is_sure else _Verdict.SUSPECT
        if not n_telling or not (is_complete or (mark > Mark.FREE and n_telling > 1)):
            return _Verdict.DATA
        if mark == Mark.BLANK:
            return _Verdict.SURE if is_sum or n_telling > 1 or follows else _Verdict.LIKELY
        if mark == Mark.CONFORMS:
            return _Verdict(is_closing and is_sum and n_rows > 2)
        if (is_closing and follows) or (is_bold and (n_telling > 1 or mark == Mark.ODD)):
            return _Verdict.LIKELY
        if mark == Mark.ODD:
            return _Verdict.LIKELY if n_rows > 2 and (is_sum or is_closing) else _Verdict.SUSPECT
        if not is_closing:
            return _Verdict(is_sum and n_telling > 1 and bool(self.marks.labels))
        is_strong = n_telling > 1 and n_rows > (2 if is_sum else 3)
        if self.is_report and (is_strong or is_long):
            return _Verdict.LIKELY
        if self.marks.labels:
            return _Verdict(n_telling > 1 or n_rows > 2)
        return _Verdict(n_rows > 2 and (is_sum or n_telling > 1))
