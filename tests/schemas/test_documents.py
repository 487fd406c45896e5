import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsmsweep import InputError
from bsmsweep.schemas.documents import parse_document, parse_setting
from bsmsweep.schemas.files import Files


def parse(text):
    return parse_document(text.encode(), "spec.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_and_windows_line_ends(encoding):
    assert parse_document("name: Süd\r\nn: 2\r\n".encode(encoding), "s") == {"name": "Süd", "n": 2}


def test_a_code_page_matters_only_outside_comments():
    assert parse_document("n: 2  # 15 °C\n".encode("cp1252"), "s") == {"n": 2}
    with pytest.raises(InputError, match=r"line 2: .* Save the file as UTF-8"):
        parse_document("n: 2\nname: Süd\n".encode("cp1252"), "s")


def test_plain_values_mean_what_people_expect():
    found = parse("a: [1e-3, 010, 10_000, no, on, 12:30, 2024-03-01, True, ~, '5', \u22121.5]")["a"]
    assert found == [0.001, 10, 10000, "no", "on", "12:30", "2024-03-01", True, None, "5", -1.5]


def test_keys_stay_as_written():
    assert list(parse("{no: 1, on: 2, 1.50: 3, 007: 4, null: 5}")) == ["no", "on", "1.50", "007", "null"]


def test_anchors_and_merges():
    assert parse("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": 1, "y": 3}


TEXT = st.text(st.characters(codec="utf-8"), max_size=8)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats(allow_nan=False, allow_infinity=False) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(TEXT, VALUES), st.sampled_from([None, 2, "\t"]))
def test_json_reads_as_the_json_module_reads_it(value, indent):
    assert parse(json.dumps(value, indent=indent)) == value


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 10)}]\n" for i in range(1, 12)
)
LADDER = "a0: &a0 [x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}]\n" for i in range(1, 100))
REFUSED = {
    "repeated key": ("a: 1\nb: 2\na: 3", "line 3: 'a' is given twice"),
    "repeated JSON key": ('{"a": 1, "a": 2}', "'a' is given twice"),
    "tab": ("a:\n\tb: 1", "line 2: .* spaces, not tabs"),
    "open bracket": ("a: [1, 2\nb: 3", "line 2: .*from line 1"),
    "list": ("- a\n- b", "A spec is a mapping"),
    "two documents": ("a: 1\n---\nb: 2", "line 2: a second document"),
    "tag": ("a: !!python/name:math.pi", "tag .* is not allowed"),
    "loop": ("a: &a [*a]", "no &a ends before this alias"),
    "quotes": ("a: \u201csynthetic:dry\u201d", "typographic quotes"),
    "nesting": ("a: " + "[" * 100_000, "limit of 30 levels"),
    "aliases": (BOMB, "limit of 1,000,000 values"),
    "nested aliases": (LADDER, "limit of 30 levels"),
    "size": ("#" * (5 << 20), "limit of 4 MiB"),
    "binary": ("PK\x03\x04\x00\x00", "not a YAML or JSON"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusals_name_the_file_and_the_cause(kind):
    text, message = REFUSED[kind]
    with pytest.raises(InputError, match=f"^spec.yaml: .*{message}"):
        parse(text)


def test_settings():
    assert parse_setting("kinetics.b_A = 5e-2") == ("kinetics.b_A", 0.05)
    assert parse_setting("influent.source=run #3: a=b.csv") == ("influent.source", "run #3: a=b.csv")
    assert parse_setting("a={b: [1, 2]}") == ("a", {"b": [1, 2]})
    with pytest.raises(InputError, match="PATH=VALUE"):
        parse_setting("kinetics.b_A")


def test_sealed_files_keep_what_was_read_and_nothing_else(tmp_path):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text(name)
    files = Files(tmp_path)
    assert (files.matching("*.csv"), files.read("a.csv")) == (["a.csv", "b.csv"], b"a.csv")
    sealed = files.sealed()
    assert (sealed.matching("*.csv"), sealed.read("a.csv")) == (["a.csv", "b.csv"], b"a.csv")
    with pytest.raises(InputError, match="not stored or sent"):
        sealed.read("b.csv")
