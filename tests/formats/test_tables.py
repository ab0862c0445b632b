import pytest

import rxnc
from rxnc.formats.tables import read_parameter_table

pytestmark = pytest.mark.filterwarnings("error")


def read(tmp_path, data, known=("k", "A")):
    (tmp_path / "p.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return {name: values.tolist() for name, values in read_parameter_table(tmp_path / "p.csv", known).items()}


@pytest.mark.parametrize(
    "data",
    [
        "k,A\n0.5,10\n1e-3,20\n",
        "\ufeffk;A\r\n0,5;10\r\n1,0E-03;20\r\n;\r\n",
        "My sweep, May\n\nk, A,\n0.5, 10,\n\n0.001, 20,",
        'sep=,\n"k","A"\n"0,5","10"\n"0,001","20"',
        "k\tA\n0.5\t10\n0.001\t20".encode("utf-16"),
        "Résumé;\nk;A\n0.5;10\n0.001;20".encode("cp1252"),
        "K,a\n0.5,10\n0.001,20",
        "k,A\n-,-\n0.5,10\n0.001,20",
        "k;A\n1/s;molecules\n0,5;10\n0,001;20",
        "k,A\n[min⁻¹],\n0.5,10\n0.001,20",
        "k (s^-1),A(0)\n0.5,10\n0.001,20",
        'k,Notes,A\n0.5,"2nd try, by Jo",10\n0.001,,20',
        "k;A;comment\n0,5;10;1\n0,001;20;2",
        "condition,k,A\nwild type,0.5,10\nmutant,0.001,20",
        "k,A\n0.5,10,as published\n0.001,20",
        "k,,A,spare\n0.5,,10,\n0.001,,20,",
        ",k,A\n0,0.5,10\n1,0.001,20",
        "```csv\nk,A\n0.5,10\n0.001,20\n```",
    ],
)
def test_a_table_reads_the_same_however_a_spreadsheet_saved_it(tmp_path, data):
    assert read(tmp_path, data) == {"k": [0.5, 0.001], "A": [10, 20]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("k,AA\n1,2", "did you mean 'A'"),
        ("k,gamma\n1,low\n2,3", "no parameter or species 'gamma'"),
        ("notes\nhello", "no parameter or species 'notes'"),
        ("k,A(s)\n1,2", "no parameter or species"),
        ("k,K\n1,2", "two columns"),
        ("k,A\n1,\n2,3", "p.csv:2: under 'A', the cell is empty"),
        ("k,A\n,,note\n,,note", "the cell is empty"),
        ("k,notes\n0,5", "decimals with a point"),
        ("k,A,notes\n0,5,10,first", "decimals with a point"),
        (",k\n7,1", "more cells"),
        ("k\nO.5\n1", "'O.5' is not a number"),
        ("k\n5 s\n1", "'5 s' is not a number"),
        ("k,A\nn/a,NaN\n1,2", "not a number"),
        ("k,A\nfurlongs,sheep\n1,2", "row of units"),
        ("k,A\n0.5,10\n-,-\n1,2", "p.csv:3"),
        ("k,A\n0.5,10\n0.001,20\0\n0.002,30", "p.csv:3: .* NUL"),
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


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("k,A\n1,\n2,", "'A' is empty, so 'A' is not varied"),
        ("k,AA\n1,\n2,", "did you mean 'A'"),
        ("k,AA\n1,pi\n2,pi", "did you mean 'A'"),
        ("k,gamma\n1,1/3\n2,=B2*2", "'gamma' is left out"),
        ("k\nµM/s\n1\n2", "'µM/s' is not converted"),
        ("k [nM]\n1\n2", "'nM' is not converted"),
    ],
)
def test_what_may_have_been_meant_is_not_left_out_in_silence(tmp_path, data, message):
    with pytest.warns(rxnc.RxncWarning, match=message):
        assert read(tmp_path, data) == {"k": [1, 2]}


def test_names_that_differ_only_in_case_are_never_guessed(tmp_path):
    known = ["k", "K", "Km", "KM", "A", "notes"]
    assert read(tmp_path, "K,k,notes\n1,2,3", known) == {"K": [1], "k": [2], "notes": [3]}
    for data, message in (("km\n1", "'Km' or 'KM'"), ("k,a\n1,2", "'k' or 'K'")):
        with pytest.raises(rxnc.InputError, match=message):
            read(tmp_path, data, known)
