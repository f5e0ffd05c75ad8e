"""Uploads and the data form, without a server."""

import asyncio
from urllib.parse import urlencode

import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.explorer import uploads
from calib.explorer.address import Address
from calib.explorer.data_form import DataForm
from calib.explorer.markup import page_html, part_html
from calib.explorer.refusals import COLUMN, COLUMN_LABELS, LABELS, in_page_words, refusal_of

FIELDS = [*LABELS, *(COLUMN + role for role in COLUMN_LABELS)]
PLAIN = "date,cases\n2020-03-01,10\n2020-03-02,30\n2020-03-03,70\n"


def form_of(path, values):
    return DataForm(Address(urlencode({"source": "file", **values})), {"file": path})


def test_an_upload_over_the_limit_is_refused_and_leaves_nothing(tmp_path, monkeypatch):
    async def megabytes(count):
        for _ in range(count):
            yield bytes(10**6)

    monkeypatch.setattr(uploads, "LIMIT_MB", 2)
    with pytest.raises(calib.InputError, match="over the page's limit"):
        asyncio.run(uploads.receive(tmp_path, "a.csv", megabytes(3)))
    assert list(tmp_path.iterdir()) == []
    assert asyncio.run(uploads.receive(tmp_path, "a.csv", megabytes(2))).stat().st_size == 2e6


@pytest.mark.parametrize(
    ("text", "wrong", "mended"),
    [
        (PLAIN.replace("cases", "xyz"), {}, {"column.confirmed": "xyz"}),
        (PLAIN, {"population": "50"}, {"population": "5 000"}),
        (PLAIN, {"population": "1,5"}, {"population": "1,500"}),
        (PLAIN, {"start": "2021-01-01"}, {"start": ""}),
        (PLAIN, {"place": "Alby"}, {"place": ""}),
        (PLAIN, {"name": "Lockdown", "measure": ""}, {"measure": "2020-03-02"}),
        (PLAIN, {"where": "flu"}, {"where": ""}),
    ],
)
def test_a_refusal_marks_the_field_that_mends_it(tmp_path, text, wrong, mended):
    (path := tmp_path / "a.csv").write_text(text)
    wrong = {"counts": "total", **wrong}
    with pytest.raises(calib.InputError) as refused:
        form_of(path, wrong).series()
    refusal = refusal_of(refused.value)
    assert refusal.fields[0][0] in mended
    assert "--" not in refusal.message
    assert form_of(path, wrong | mended).series().confirmed[-1] == 70


def test_what_is_known_of_the_disease_reaches_the_fit(tmp_path):
    values = {"disease": "measles", "immune": "0.8 to 0.95", "fatality": "1e-3"}
    fitting = form_of(tmp_path / "doses.csv", values | {"vaccination": "file"}).plan().fitting
    assert fitting == {
        "disease": "measles",
        "fix": {"fatality": 0.001},
        "ranges": {"immune": (0.8, 0.95)},
        "vaccination": tmp_path / "doses.csv",
    }
    with pytest.raises(calib.InputError) as refused:
        form_of(tmp_path, {"immune": "most"}).plan()
    assert refusal_of(refused.value).fields == (("immune", None),)


@pytest.mark.parametrize(
    ("message", "said"),
    [
        ("Give --disease for the deaths.", "Set “Disease” for the deaths."),
        ("Narrow it with --range immune=LOW:HIGH.", "Narrow it with “Immune at first”."),
        ("immune cannot be 90.", "“Immune at first” cannot be 90."),
        ("As in --column date=#1.", "As in “Dates” = #1."),
        ("Try --fix alpha=0.3 or --smoothing 2.", "Try --fix alpha=0.3 or --smoothing 2."),
    ],
)
def test_a_flag_becomes_its_fields_label_only_if_the_page_has_that_field(message, said):
    assert in_page_words(message) == said


def test_every_field_that_a_refusal_can_mark_is_in_the_form():
    html = page_html("data", form=DataForm(Address(""), {}), catalogue={})
    assert [name for name in FIELDS if f'name="{name}"' not in html] == []


@given(
    st.dictionaries(
        st.sampled_from([*FIELDS, "name"]),
        st.sampled_from(["cases", "1e999", "nan", "-1", "2020-03-02", '"><u>']) | st.text(),
        max_size=3,
    )
)
def test_any_entry_gives_a_series_or_a_refusal_and_stays_text(tmp_path_factory, values):
    (path := tmp_path_factory.getbasetemp() / "plain.csv").write_text(PLAIN)
    form = form_of(path, values)
    try:
        series = form.series()
    except calib.InputError:
        series = None
    html = part_html("account", series, form.preview())
    assert "<u>" not in html + page_html("data", form=form, catalogue={})
