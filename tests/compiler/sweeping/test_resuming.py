"""Resumed sweeps, and the rows of earlier ones."""

import csv
import json
from concurrent import futures

import pytest

import freebound as fb
from freebound.cli import main
from freebound.sweeping import EarlierRows, saved
from freebound_runtime.base import deadline

VALUES = {"k": ["1/3", 2, 5, 7]}
each_format = pytest.mark.parametrize("suffix", [".csv", ".json", ".npz"])


class Inline(futures.Executor):
    """Solves at once, and counts. From the job `lost` on, it has lost its workers."""

    def __init__(self, lost=100, after=lambda: None):
        self.count, self.lost, self.after = 0, lost, after

    def submit(self, job):
        if self.count >= self.lost:
            raise RuntimeError("no workers")
        self.count += 1
        (future := futures.Future()).set_result(job())
        self.after()
        return future


def swept(out=None, values=VALUES, executor=None, model="cubic-drift", **options):
    return fb.sweep(model, values, out=out, executor=executor or Inline(), **{"n": 5, **options})


def rows_in(path):
    return [row for _, row in saved.read(path.read_bytes(), path.suffix).vouched]


@each_format
def test_a_resumed_sweep_equals_a_whole_one(tmp_path, suffix):
    out, question = tmp_path / f"s{suffix}", {"at": "1/2", "discrete": True}
    whole = swept(tmp_path / f"whole{suffix}", **question)
    swept(out, executor=Inline(lost=1), resume=True, **question)
    assert swept(out, executor=(rest := Inline()), resume=True, **question).to_dict() == whole.to_dict()
    assert rest.count == 3
    assert rows_in(out) == whole.results
    assert suffix == ".npz" or out.read_bytes() == (tmp_path / f"whole{suffix}").read_bytes()
    assert len(list(tmp_path.iterdir())) == 2


def test_the_time_limit_leaves_rows_to_resume(tmp_path, monkeypatch):
    now, out = [0.0], tmp_path / "s.csv"
    monkeypatch.setattr(deadline, "clock", lambda: now[-1])
    rows = swept(out, executor=Inline(after=lambda: now.append(now[-1] + 6)), time_limit=10).results
    assert [row["status"] for row in rows] == ["verified"] * 2 + ["unverified"] * 2
    assert "time limit of 10 seconds" in rows[-1]["reason"]
    assert swept(out, executor=(rest := Inline()), resume=True).results == swept().results
    assert rest.count == 2


def test_values_are_matched_exactly(tmp_path):
    swept(out := tmp_path / "s.csv", {"k": ["1/3", 2]})
    swept(out, {"k": [1 / 3, "2.0", "2/6"]}, executor=(rest := Inline()), resume=True)
    assert rest.count == 1


@each_format
@pytest.mark.parametrize(
    ("change", "words"),
    [({"n": 7}, "n was 5"), ({"at": 0.5}, "outputs"), ({"parameters": {"k": 3}}, "parameters"), ({"tol": 1}, "tol")],
)
def test_another_question_is_refused(tmp_path, suffix, change, words):
    swept(out := tmp_path / f"s{suffix}", {"k": [2]})
    before = out.read_bytes()
    with pytest.raises(fb.InputError, match=f"cannot be resumed.*{words}"):
        swept(out, resume=True, **change)
    assert out.read_bytes() == before


@each_format
@pytest.mark.parametrize("kind", ["cut", "result", "noise"])
def test_a_damaged_or_foreign_file_is_left_alone(tmp_path, suffix, kind):
    swept(out := tmp_path / f"s{suffix}")
    if kind == "result":
        fb.solve("cubic-drift", 5).save(out)
    else:
        out.write_bytes(out.read_bytes()[:-40] if kind == "cut" else bytes(range(256)))
    before = out.read_bytes()
    with pytest.raises(fb.InputError, match="damaged, or is not a sweep's file"):
        swept(out, resume=True)
    assert out.read_bytes() == before


def test_bounds_that_a_spreadsheet_rounded_are_restored(tmp_path):
    whole = swept(out := tmp_path / "s.csv")
    written, table = out.read_bytes(), list(csv.reader(out.read_text().splitlines()))
    for row in table[1:]:
        row[5:9] = [f"{float(cell):.3f}".replace(".", ",") for cell in row[5:9]]
    with out.open("w", encoding="utf-16", newline="") as stream:
        csv.writer(stream, delimiter=";").writerows(table)
    with pytest.warns(EarlierRows, match="s.previous-1.csv"):
        assert swept(out, executor=Inline(lost=0), resume=True).results == whole.results
    assert out.read_bytes() == written


@pytest.mark.parametrize("is_old", [False, True])
def test_rows_that_nothing_vouches_for_are_solved_again(tmp_path, is_old):
    whole = swept(out := tmp_path / "s.json")
    content = json.loads(out.read_text())
    content["results"][1]["least"] = [0.25, 0.25]
    if is_old:
        del content["resume_record"]
    out.write_text(json.dumps(content))
    with pytest.warns(EarlierRows):
        assert swept(out, executor=(rest := Inline()), resume=True).results == whole.results
    assert rest.count == (4 if is_old else 1)
    assert json.loads((tmp_path / "s.previous-1.json").read_text()) == content


@each_format
def test_a_sweep_that_is_run_again_destroys_no_finished_row(tmp_path, suffix):
    def interrupt(*_):
        raise KeyboardInterrupt

    whole = swept(out := tmp_path / f"s{suffix}").results
    swept(out)
    swept(out, executor=Inline(lost=1))
    assert rows_in(out) == whole
    with pytest.raises(KeyboardInterrupt):
        swept(out, {"k": [8, 9]}, executor=Inline(lost=1), progress=interrupt)
    assert rows_in(out)[-4:] == whole
    assert len(list(tmp_path.iterdir())) == 1
    with pytest.warns(EarlierRows):
        others = swept(out, {"k": [8, 9]}).results
    assert rows_in(out) == others
    assert rows_in(tmp_path / f"s.previous-1{suffix}")[-4:] == whole
    with pytest.warns(EarlierRows):
        swept(out, {"k": [8, 9]}, n=7)
    assert rows_in(tmp_path / f"s.previous-2{suffix}") == others


def test_the_command_resumes(tmp_path, capsys):
    command = ["sweep", "cubic-drift", "--vary", "k=1,2", "--n", "5", "--jobs", "1", "--json", "--resume"]
    assert main(command) == 2
    assert "--out" in capsys.readouterr().err
    swept(out := tmp_path / "s.csv", {"k": [2]})
    assert main([*command, "--out", str(out), "--time-limit", "1000"]) == 0
    assert json.loads(capsys.readouterr().out)["results"] == swept(values={"k": [1, 2]}).results
