"""An analyst with a file for each system, and a row for each customer."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect


def test_several_files_with_several_rows_for_a_replication(visit):
    rng = np.random.default_rng(1)
    tables = {
        name: pd.DataFrame({"run": np.repeat(range(1, 21), 3), "wait": rng.normal(mean, 1, 60)})
        for name, mean in (("<b>one gate", 7), ("two gates", 4))
    }
    visitor = visit()
    page = visitor.open("check_my_data")
    page.get_by_text("Several files").click()
    visitor.settle()
    page.locator("input[type=file]").first.set_input_files(
        [
            {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": table.to_csv().encode()}
            for name, table in tables.items()
        ]
    )
    page.get_by_role("button", name="The mean of a run's rows is its result: 2 systems of 20").click()
    expect(page.get_by_text("2 systems, by file; 20 replications each; 1 output (2 files)")).to_be_visible()
    expect(page.locator(".st-key-figure-replications .ytick")).to_have_text(list(tables))
    expect(page.locator(".st-key-figure-replications .point")).to_have_count(40 + 2)
