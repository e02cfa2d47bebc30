"""A survey's upload says how it was read, and is refused where it could be misread."""

import io
import zipfile

import pytest

from tests.support.farms import make_site
from tests.web.serving import serving

_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with serving(make_site(tmp_path_factory.mktemp("uploads"), top='dashboard.listen = "127.0.0.1:0"')) as client:
        yield client


def upload(client, content, **options):
    headers = {"Content-Type": "application/octet-stream"}
    return client.post("/api/v1/surveys", params={"zone": "main"} | options, content=content, headers=headers)


def stored(client):
    return int(client.get("/api/v1/surveys").headers["X-Total-Count"])


def workbook(cells):
    """One worksheet, which does not state its dimension."""
    rows = "".join(f'<row r="{row}"><c r="{column}{row}"><v>{value}</v></c></row>' for column, row, value in cells)
    sheet = '<sheet name="S" sheetId="1" r:id="r1"/>'
    relation = f'<Relationship Id="r1" Type="{_RELATIONS}/worksheet" Target="worksheets/sheet1.xml"/>'
    book = f'<Relationship Id="r1" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"/>'
    parts = {
        "_rels/.rels": f"<Relationships>{book}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{_RELATIONS}"><sheets>{sheet}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{relation}</Relationships>",
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return packed.getvalue()


def test_an_upload_says_how_it_was_read(client):
    reply = upload(client, b"Line,Dripper,Flow (mL/min)\nA,1,20\nA,2,25\n").json()
    columns = {column["name"]: (column["header"], column["unit"]) for column in reply["understood"]["columns"]}
    assert (columns["flow"], reply["understood"]["rows"]) == (("Flow (mL/min)", "mL/min"), 2)
    assert reply["flows"] == {"A": pytest.approx([1.2, 1.5])}


@pytest.mark.parametrize(
    ("content", "named", "options", "flows"),
    [
        (b"lateral,flow (L/h),flow (mL/min)\nA,1,50\nA,2,100\n", "--column", {"column": "flow=#3"}, [3, 6]),
        (b"lateral;flow (L/h)\nA;1,250\nA;1,300\n", "--decimal", {"decimal": "comma"}, [1.25, 1.3]),
        (b"lateral,flow (L/h)\nA,1\nA,abc\nA,2\n", "--skip-bad-rows", {"skip_bad_rows": True}, [1, 2]),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(client, content, named, options, flows):
    before, refusal = stored(client), upload(client, content)
    assert (refusal.status_code, named in refusal.json()["detail"], stored(client)) == (400, True, before)
    assert "upload" not in refusal.json()["detail"]  # the temporary file's name
    assert upload(client, content, **options).json()["flows"] == {"A": pytest.approx(flows)}


def test_an_empty_file_is_called_so(client):
    assert "empty" in upload(client, b"").json()["detail"]


def test_a_tiny_workbook_with_a_far_cell_is_refused_and_the_server_goes_on(client):
    near = [("A", 1, 1.0), ("A", 2, 1.2)]
    refusal = upload(client, workbook([*near, ("CU", 1_000_000, 1.1)]))
    assert (refusal.status_code, "CU1000000" in refusal.json()["detail"]) == (400, True)
    assert upload(client, workbook(near)).json()["result"]["overall"]["mean"] == pytest.approx(1.1)
