"""Whether each system's rows look like independent draws from one distribution, as the guarantee needs.

Some layout will always be new to the reader, and a DataFrame passes no reader at all. So the numbers
themselves are asked. On clean data all the checks together speak up in fewer than 1 study in 100.
"""

from collections.abc import Sequence

import pandas as pd

from feascore.diagnostics.row_checks.copies import reused_seeds
from feascore.diagnostics.row_checks.drift import counted_steps, ordered_rows
from feascore.diagnostics.row_checks.merged import merged_systems
from feascore.diagnostics.row_checks.placeholders import placeholders
from feascore.diagnostics.row_checks.sample import RowSample
from feascore.files.table import Located, locate, numbers_in
from feascore.problem import Constraint


def inspect_rows(
    data: pd.DataFrame,
    constraints: Sequence[Constraint],
    objective: str | None = None,
    located: Located | None = None,
) -> list[str]:
    """Warnings, as text, about the columns that the constraints and the objective's output name.

    `data` must have passed `systems_and_values`, which refuses the cells that are no usable numbers.

    >>> steps = pd.DataFrame({"wait": [step**0.5 for step in range(50)]})
    >>> [text] = inspect_rows(steps, [Constraint("wait", at_most=5, tolerance=1)])
    >>> text[:50]
    "Output 'wait' drifts from the first row to the las"
    """
    names = [constraint.name for constraint in constraints] + ([] if objective is None else [objective])
    if data.empty or not names:
        return []
    located = located or locate(data, names)
    outputs = {column: numbers_in(data[column]) for column in located.outputs}
    sample = RowSample.of(data, located, outputs)
    # Merged systems also look like drift, and so do copies: only the likeliest cause is named.
    cause = merged_systems(sample) or reused_seeds(sample) or ordered_rows(sample) or counted_steps(sample)
    found = [cause, *(placeholders(name, values, data.index) for name, values in outputs.items())]
    return [text for text in found if text]
