"""The workflow's plain Python, without the cost of starting Snakemake."""

import os
from pathlib import Path

import pytest
import yaml
from snakemake_interface_common.exceptions import WorkflowError

from workflows.lib import plan
from workflows.lib.guard import require_apart
from workflows.lib.inputs import is_spent, list_line, size_of, stamp_of, stamps_at
from workflows.lib.logs import log_times, messages_since
from workflows.lib.sheet import read_sheet

SCHEMA = yaml.safe_load((Path(__file__).parents[2] / "workflows/schemas/samples.schema.yaml").read_text())


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(sheet):
    Path("sheet").write_bytes(sheet if isinstance(sheet, bytes) else sheet.encode())
    return read_sheet("sheet", SCHEMA)


@pytest.mark.parametrize(
    "sheet",
    ["sample\tpath\r\n1e3\ta.fa\r\n".encode("utf-16"), b";\rpath;sample\ra.fa;1e3", "sample,path,path2\n1e3,a.fa,\n"],
    ids=["unicode text", "semicolons and CR", "an empty second path"],
)
def test_sheet_dialects(sheet):
    assert rows_of(sheet) == {"1e3": {"1e3": "a.fa"}}


def test_a_row_of_several_files_is_numbered_by_column():
    assert list(rows_of("path3,sample,path\nindex.fq,run,R1.fq\n")["run"].items()) == [
        ("run_1", "R1.fq"),
        ("run_3", "index.fq"),
    ]


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("sample,path\na,1.fa\n\na,2.fa\n", "line 4: the sample name 'a' is used twice"),
        ("sample,path,path2\na,1.fq,2.fq\na_2,3.fq\n", "line 3: the sample name 'a_2' is used twice"),
        ("sample,path,path2,path2\na,1.fq,2.fq,3.fq\n", "the column 'path2' twice"),
        ("sample,path\n../a,1.fa\n", "'../a' does not match"),
        ("sample,path\na~2~0,1.fa\n", "'a~2~0' does not match"),
        ("sample,path,path2\na,1.fq,{2}.fq\n", "braces"),
        ("sample,path\na\n", "'path' is a required property"),
        ("name,file\na,1.fa\n", "the columns 'sample' and 'path'"),
        ("sample,path\n", "lists no samples"),
        ("sample,path\nZoë,1.fa\n".encode("cp1252"), "save it as CSV UTF-8"),
    ],
)
def test_mistakes_in_a_sheet(sheet, message):
    with pytest.raises(WorkflowError, match=message):
        rows_of(sheet)


def planner(names):
    """Each row has one file of 100 bytes."""
    for name in names:
        Path(f"{name}.fa").write_bytes(bytes(100))
    return plan.Planner({str(name): {str(name): f"{name}.fa"} for name in names}, size_of)


def planned(planner, batch_bytes=1050):
    """The parts and the count of files in each. They then exist, as after a run."""
    parts = planner.parts(Path(), batch_bytes)
    for part in parts:
        Path(f"{part}.msi").touch()
    assert planner.parts(Path(), batch_bytes) == parts
    return parts, [len(planner.files_in(part)) for part in parts]


def test_a_short_sheet_has_a_job_for_each_row():
    assert planned(planner(range(16)))[0] == list(map(str, range(16)))


def test_batches_can_be_turned_off():
    assert planned(planner(range(20)), batch_bytes=0)[1] == [1] * 20


def test_a_batch_has_bounded_rows(monkeypatch):
    monkeypatch.setattr(plan, "MOST_ROWS_IN_BATCH", 8)
    assert planned(planner(range(20)))[1] == [8, 8, 4]


def test_large_files_and_those_yet_to_be_made_are_alone():
    rows = planner(range(25))
    Path("3.fa").write_bytes(bytes(2000))
    Path("20.fa").unlink()
    parts, counts = planned(rows)
    assert counts == [3, 1, 10, 6, 1, 4]
    assert [name for part in parts for name in rows.files_in(part)] == list(map(str, range(25)))


@pytest.mark.parametrize("middle", [[], ["new", 15], ["new"]], ids=["removed", "inserted", "replaced"])
def test_an_edit_leaves_other_batches_alone(middle):
    before, _ = planned(planner(range(35)))
    after, counts = planned(planner([*range(15), *middle, *range(16, 35)]))
    assert set(before) - set(after) == {before[1]}
    assert sum(counts) == 34 + len(middle)


def test_rows_are_appended_only_after_all_that_the_cohort_holds():
    parts, _ = planned(planner(range(20)))
    assert planner(range(20)).merged_parts(plan.read_ledger(Path("no ledger"))) == []
    ledger = {"parts": parts, "files": [[str(row), f"{row}.fa"] for row in range(21)]}
    longer = planner(range(22))
    assert longer.merged_parts(ledger) == parts
    assert longer.files_after(parts) == {"20": "20.fa", "21": "21.fa"}
    for names in (range(20), [1, 0, *range(2, 22)], [*range(20), "other"]):
        assert planner(names).merged_parts(ledger) == []


def test_no_job_makes_a_part_that_lacks_a_file():
    rows = planner(range(21))
    parts, _ = planned(planner(range(20)))
    made = rows.plan(parts, [], gone={"3", "20"}, temporary=set())
    assert (made.layout, made.parts, made.gone) == (parts, parts[1:], {"3", "20"})
    assert list(made.loose) == list("012456789")


def test_a_temporary_file_gets_a_part_and_keeps_it():
    made = planner("ab").plan(["a"], ["a", "b"], gone={"a"}, temporary={"a.fa", "b.fa"})
    assert (made.parts, made.loose, made.gone) == (["a", "b"], {}, set())


@pytest.mark.parametrize(
    ("removed", "written", "expected"),
    [
        ([], {}, False),
        ([], {"README": "more"}, False),
        (["a.fa"], {}, True),
        (["a.fa", "b.fa", "README"], {}, True),
        (["a.fa", "b.fa"], {"README": "> deleted\nSee the cohort, please.\n"}, True),
        (["a.fa", "b.fa"], {"no suffix": ">c\nACGT\n"}, False),
        (["a.fa", "b.fa"], {"cut.zip": "P"}, False),
    ],
)
def test_a_folder_is_spent_if_it_only_lost_files_or_has_no_sample(removed, written, expected):
    for name in ("a.fa", "b.fa", "README"):
        Path(name).touch()
    stamps = stamps_at(".")
    for name in removed:
        os.remove(name)
    for name, text in written.items():
        Path(name).write_text(text)
    assert is_spent(".", stamps) == expected


def test_a_file_is_gone_only_under_the_name_and_path_that_it_was_stored_with():
    ledger = {"files": [[name, f"{name}.fa"] for name in "abcd"], "strays": [["x", "x.fa"]], "stamps": {}}
    files = {"a": "a.fa", "twin": "a.fa", "renamed": "b.fa", "c": "d.fa", "d": "c.fa", "x": "x.fa"}
    assert plan.gone_names(ledger, files, is_spent) == {"a", "x"}


def test_only_the_messages_of_this_run_are_shown():
    Path("old.log").write_text("genomsi: warning: old\n")
    before = log_times(Path())
    Path("new.log").write_text("appending\ngenomsi: warning: new\n")
    assert list(messages_since(Path(), before)) == ["genomsi: warning: new (new.log)"]


@pytest.fixture
def guard():
    for folder in ("out/index", "data"):
        os.makedirs(folder)
    for name in ("out/log", "data/reference", "data/sample"):
        Path(name).touch()
    links = {
        "out/index/reference": "../../data/reference",
        "out/cohort": "../data/sample",
        "alias": "out",
        "deep": "out/index",
        "to log": "alias/log",
        "to link": "out/index/reference",
        "dangling": "out/unmade",
        "loop": "loop",
    }
    for link, target in links.items():
        os.symlink(target, link)
    os.link("out/log", "hard")
    return lambda path: require_apart([path], ["alias/log", "out/cohort", "out/unmade"], "out/index/reference")


@pytest.mark.parametrize(
    "path",
    [
        *("out/log", "./data/../out//log", "deep/../log", "to log", "hard", "data/sample"),
        *("out/index/reference", "to link", "alias/unmade", "dangling", "out/unmade/inside"),
    ],
)
def test_an_input_cannot_be_an_output(guard, path):
    for spelling in (path, os.path.join(os.getcwd(), path)):
        with pytest.raises(WorkflowError, match="would be lost"):
            guard(spelling)


@pytest.mark.parametrize("path", ["data/reference", "out/sample", "deep/other", "loop"])
def test_an_input_may_lie_beside_the_outputs(guard, path):
    assert guard(path) is None


@pytest.mark.parametrize("path", [".", "alias", "out/index", "/"])
def test_an_input_folder_cannot_hold_the_outputs(guard, path):
    with pytest.raises(WorkflowError, match="holds the workflow's own output"):
        guard(path)


def test_a_stamp_sees_a_new_file_with_the_old_size_and_time():
    os.makedirs("folder/deep")
    for name in ("folder/deep/a.fa", "other.fa"):
        Path(name).write_text(name[:5])
        os.utime(name, (1, 1))
    before = stamp_of(["folder"])
    assert (stamp_of(["folder"]), size_of("folder")) == (before, 5)
    while os.stat("other.fa").st_ctime_ns == os.stat("folder/deep/a.fa").st_ctime_ns:  # the clock is coarse
        os.utime("other.fa", (1, 1))
    os.replace("other.fa", "folder/deep/a.fa")
    assert stamp_of(["folder"]) != before


def test_which_files_take_the_rows_name():
    os.mkdir("folder")
    paths = ["a.fa", "contigs", "a", "x/a.gz", "folder", "b.tar.gz", "b.ZIP"]
    assert [path for path in paths if list_line("a", path).startswith("a\t")] == ["a.fa", "contigs"]
