import numpy as np
import pytest

import rxnc

pytestmark = pytest.mark.filterwarnings("error")


def read(tmp_path, text):
    (tmp_path / "r.csv").write_text(text)
    return rxnc.load_result(tmp_path / "r.csv")


@pytest.mark.parametrize(
    "text",
    [
        "TRAJECTORY,TIME,A,x\n0,0.0,1000,1.5\n0,2.5,1620,2.125",
        "x,A,time,trajectory\n1.5,1000,0.0,0\n2.125,1620,2.5,0",
        "trajectory,time,A,x\n-,s,molecules,-\n0,0.0,1000,1.5\n0,2.5,1620,2.125",
        "trajectory;time;A;x;Remarks\n0;0;1000;1,5;checked\n0;2,5;1620;2,125;",
        "notes,trajectory,time,A,x\n,0,0.0,1000,1.5\n,0,2.5,1620,2.125",
        ",trajectory,time,A,x\n0,0,0.0,1000,1.5\n1,0,2.5,1620,2.125",
    ],
)
def test_an_edited_result_reads_the_same(tmp_path, text):
    result = read(tmp_path, text)
    assert (result.species, result.observables, result.status.tolist()) == (("A",), ("x",), [0])
    np.testing.assert_equal([result.time, result["A"], result["x"]], [[0, 2.5], [[1000, 1620]], [[1.5, 2.125]]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('trajectory,time,A\n0,0.0,"1,000"\n0,2.5,"1,620"', "r.csv:2: '1,000' may be a decimal"),
        ("trajectory;time;A\n0;0;1.000\n0;2,5;1.620", "'1.000' may be a decimal"),
        ("trajectory,time,A,x,y\n0,0.0,1,1.5,\n0,2.5,2,1.5,", "the column 'y' is empty"),
        ("trajectory,time,A,B\n0,0.0,1 000,1", "'1 000' is not a number"),
        ("trajectory,time,A\n", "no rows"),
        ("trajectory,time\n0,0.0", "no column of samples"),
        ("k,point,trajectory,time,A\n1,0,0,0.0,5", "out of order"),
    ],
)
def test_a_doubtful_result_names_the_cause(tmp_path, text, message):
    with pytest.raises(rxnc.InputError, match=message):
        read(tmp_path, text)


def test_a_column_of_text_is_not_left_out_in_silence(tmp_path):
    with pytest.warns(rxnc.RxncWarning, match="'B' has no numbers"):
        assert read(tmp_path, "trajectory,time,A,B\n0,0.0,1,#REF!").names == ("A",)


def test_a_name_with_brackets_has_no_unit(tmp_path):
    assert read(tmp_path, "trajectory,time,R(l),A [nM]\n0,0.0,1,2").names == ("R(l)", "A [nM]")


def test_trajectories_that_failed_at_once_keep_their_columns(tmp_path):
    result = read(tmp_path, "trajectory,time,A,B\n0,0.0,,\n0,1.0,,")
    assert (result.names, result.counts.max(), result.status.all()) == (("A", "B"), -1, True)


def test_names_that_format_1_wrote_as_they_were_still_read(tmp_path):
    result = read(tmp_path, "point,time,trajectory,time,trajectory,time_\n0,0.5,0,0.0,3,4")
    assert (result.species, result.counts.tolist(), result.varied) == (
        ("trajectory", "time_"),
        [[[3, 4]]],
        {"time": 0.5},
    )
