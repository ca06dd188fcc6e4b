"""The digits that many branches have measured, and conditions on them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import HptpError
from hptp_qasm.simulation.simulator.states import Rows
from hptp_qasm.simulation.simulator.steps import Conditions, Slot

# These read one record of a key, the latest unless they have an index. Others may read any.
_READS_ONE_RECORD = (cirq.KeyCondition, cirq.BitMaskKeyCondition, cirq.SympyCondition)


class Records:
    """``digits`` has a row for each branch, and ``columns`` lists the columns of each slot."""

    def __init__(
        self,
        digits: NDArray[Any],
        columns: Mapping[Slot, tuple[int, ...]],
        shapes: Mapping[str, tuple[int, ...]],
    ) -> None:
        self.digits = digits
        self.columns = columns
        self._shapes = shapes
        self._verdicts: dict[cirq.Condition, NDArray[np.bool_]] = {}

    def take(self, rows: Rows) -> Records:
        return Records(self.digits[rows], self.columns, self._shapes)

    def with_digits(self, slot: Slot, levels: Rows) -> Records:
        columns = {**self.columns, slot: (*self.columns.get(slot, ()), self.digits.shape[1])}
        digits = np.column_stack([self.digits, levels.astype(self.digits.dtype)])
        return Records(digits, columns, self._shapes)

    def satisfy(self, conditions: Conditions) -> NDArray[np.bool_]:
        """Whether all the conditions hold, for each branch."""
        holds = np.ones(len(self.digits), dtype=bool)
        for condition in conditions:
            verdict = self._verdicts.get(condition)
            if verdict is None:
                verdict = self._verdicts[condition] = self._evaluate(condition)
            holds &= verdict
        return holds

    def _evaluate(self, condition: cirq.Condition) -> NDArray[np.bool_]:
        """Cirq itself resolves the condition, once for each value of the digits it reads."""
        keys = {key: self._columns_read(condition, str(key)) for key in condition.keys}
        read = sorted({column for table in keys.values() for column in table.flat})
        examples, inverse = distinct_rows(self.digits[:, read])
        verdicts = []
        for row in self.digits[examples]:
            store = cirq.ClassicalDataDictionaryStore()
            for key, table in keys.items():
                qids = cirq.LineQid.for_qid_shape(self._shapes[str(key)])
                for record in row[table].tolist():
                    store.record_measurement(key, record, qids)
            verdicts.append(condition.resolve(store))
        return np.array(verdicts, dtype=bool)[inverse]

    def _columns_read(self, condition: cirq.Condition, key: str) -> Rows:
        """The columns of each record of the key, in a form that the condition's index fits."""
        table = np.transpose([self.columns[key, k] for k in range(len(self._shapes[key]))])
        if type(condition) not in _READS_ONE_RECORD:
            return table
        index = getattr(condition, "index", -1)
        if not -len(table) <= index < len(table):
            raise HptpError(
                f"The condition {condition} reads record {index} of {key!r}, which has been "
                f"measured {len(table)} time(s) by then. Measure it first, or change the index."
            )
        return table[[index] * max(index + 1, -index)]


def distinct_rows(digits: NDArray[Any]) -> tuple[Rows, Rows]:
    """The index of one row of each kind, and the kind of every row."""
    if digits.shape[1] == 0:
        return np.zeros(1, dtype=int), np.zeros(len(digits), dtype=int)
    whole = np.ascontiguousarray(digits).view(f"V{digits.shape[1] * digits.itemsize}")
    rows = digits if digits.shape[1] == 1 else whole
    _, examples, inverse = np.unique(rows.ravel(), return_index=True, return_inverse=True)
    return examples, inverse
