import pytest

import rxnc
from rxnc.formats.tables import read_parameter_table


def read(tmp_path, data):
    (tmp_path / "p.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return {name: values.tolist() for name, values in read_parameter_table(tmp_path / "p.csv", ["k", "A"]).items()}


@pytest.mark.parametrize(
    "data",
    [
        "k,A\n0.5,10\n1e-3,20\n",
        "\ufeffk;A\r\n0,5;10\r\n1,0E-03;20\r\n;\r\n",
        "My sweep, May\n\nk, A,\n0.5, 10,\n\n0.001, 20,",
        'sep=,\n"k","A"\n"0,5","10"\n"0,001","20"',
        "k\tA\n0.5\t10\n0.001\t20".encode("utf-16"),
        "Résumé;\nk;A\n0.5;10\n0.001;20".encode("cp1252"),
    ],
)
def test_a_table_reads_the_same_however_a_spreadsheet_saved_it(tmp_path, data):
    assert read(tmp_path, data) == {"k": [0.5, 0.001], "A": [10, 20]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("k,a\n1,2", "did you mean 'A'"),
        ("k,A\n1,", "p.csv:2: under 'A', the cell is empty"),
        ("k\n0,5", "more cells"),
        ('k,A\n0.5,"1,500"', "thousands"),
        ("k;A\n0,5;1.500", "thousands"),
        ("k,A\n=1+1,2", "not a number"),
        ("k,A\n#DIV/0!,2\n1,2", "not a number"),
        ("k,k\n1,2", "two columns"),
        ("k,A\n", "no rows"),
        ("", "empty"),
        (b"PK\x03\x04\0\0\0\x08\0\0\0", "not a text file"),
    ],
)
def test_a_doubtful_table_names_the_cause(tmp_path, data, message):
    with pytest.raises(rxnc.InputError, match=message):
        read(tmp_path, data)
