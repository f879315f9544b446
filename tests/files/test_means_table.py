from io import StringIO

import pytest

import feascore as fc
from feascore.studies.means_table import read_means_table

WAIT = [fc.Constraint("wait", at_most=5, tolerance=0.2)]


@pytest.mark.parametrize(
    "text",
    [
        "system, wait mean, wait sd\n007, 4.5, 1\nNA, 6, 2.5",
        "Scenario\tWait\tSD of wait\r\n007\t4,5\t1\r\nNA\t6\t2,5\r\n",
        "system;wait (sd);mean_wait;cost;cost_std\n007;1;4,5;x;y\nNA;2,5;6;x;y",
    ],
)
def test_tables_as_people_type_them(text):
    scenario = read_means_table(StringIO(text)).scenario(WAIT)
    assert scenario.means["wait"].to_dict() == {"007": 4.5, "NA": 6}
    assert scenario.sds["wait"].tolist() == [1, 2.5]


def test_remarks_and_totals_get_a_notice():
    table = read_means_table(StringIO("system,wait,wait sd,Remarks\na,1,1,ok\nb,2,1,\nTotal,3,2,"))
    assert table.scenario(WAIT).k == 3
    assert ["'Remarks'" in table.notices[0], "'Total'" in table.notices[1]] == [True, True]


def test_bare_columns_are_numbered_systems_with_one_output():
    scenario = read_means_table(StringIO("mean,sd\n1.5,2\n3.5,4")).scenario(
        [fc.Constraint("output", at_most=2, tolerance=1)]
    )
    assert scenario.means["output"].to_dict() == {"1": 1.5, "2": 3.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("system,wait\na,1", "both a mean and an sd among 'wait'"),
        ("system,wait,wait mean,wait sd\na,1,1,1", "both give the mean"),
        ("system,wait,wait sd\na,1,1\na,2,1", "'a' has 2 rows"),
        ("system,wait,wait sd\na,1,1\nb,2,\nc,2,1", "(?i)row 3.*wait sd"),
        ("system,wait,wait sd\na,1,-1", "negative"),
    ],
)
def test_bad_tables(text, message):
    with pytest.raises(fc.InputError, match=message):
        read_means_table(StringIO(text)).scenario(WAIT)
