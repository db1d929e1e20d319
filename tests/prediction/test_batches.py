"""Several inputs in one command, and several commands into one folder."""

import gc
import signal
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import torch

import seislight
from seislight import Job, Outcome, Page, Pass, Prepared, SeislightError, Task, write_table
from tests.support import read_rows, read_traces, write_volume


class Scaler(Task):
    """It multiplies by `factor`, lists each section's mean, and refuses a negative one."""

    name = "scaler"

    def __init__(self, factor=1, on_finish=lambda survey: None):
        super().__init__()
        self.save_hyperparameters("factor")
        self.network, self.on_finish = torch.nn.Identity(), on_finish

    def job(self, survey):
        def refine(section, prepared, outputs):
            if section.data.mean() < 0:
                raise SeislightError("It is negative.")
            return Outcome({"scaled.sgy": self.hparams.factor * outputs[0]}, section.data.mean())

        def finish(results):
            self.on_finish(survey)
            write_table(
                results.path("means.csv"), ["mean"], [[each] for _, each in results.records()]
            )
            return Page("Scaled", "Done.", [("Blank", np.zeros((600, 1000, 3), np.uint8))])

        passes = [Pass(survey.lines(), lambda section: Prepared([section.data]), refine)]
        return Job(survey, passes, finish, ["scaled.sgy"], ["means.csv"])


def folder_of(values, folder="line"):
    for number, value in enumerate(values, 1):
        write_volume(Path(folder, f"{number}.sgy"), np.full((1, 8, 4), value))
    return folder


def means(path="out/line_means.csv"):
    return {row["file"]: float(row["mean"]) for row in read_rows(Path(path))}


def test_bad_inputs_are_named_the_rest_are_published_and_a_repeat_does_only_what_is_missing():
    folder_of([1, -2, 3, 4])
    Path("line/3.sgy").write_bytes(b"short")
    seen = []
    model = seislight.load(
        Scaler(1, lambda each: seen.append([path.name for path in Path("out").iterdir()]))
    )
    with pytest.raises(SeislightError, match=r"2 of 4 .*\n.*2\.sgy: It is negative\.\n.*3\.sgy"):
        model.predict_to("line", "out")
    assert "1_report.html" in seen[1] and means() == {"1.sgy": 1, "4.sgy": 4}
    assert not list(Path("out").glob("[.23]*"))
    with pytest.warns(seislight.SeislightWarning, match="An input has no results"):
        result = model.run("line")
    assert list(result.failures) == ["2.sgy", "3.sgy"] and list(result.parts) == ["1", "4"]
    assert result.tables["means"].values.tolist() == [[1, "1.sgy"], [4, "4.sgy"]]
    assert result.images["4_scaled"].equals(result.parts["4"].images["scaled"])

    seen.clear()
    for number in (2, 3):
        write_volume(Path(f"line/{number}.sgy"), np.full((1, 8, 4), number))
    assert sorted(model.predict_to("line", "out")) == sorted(Path("out").iterdir())
    assert len(seen) == 2 and means() == {f"{number}.sgy": number for number in (1, 2, 3, 4)}
    for other in (model, seislight.load(Scaler(2))):
        with pytest.raises(SeislightError, match="--overwrite"):
            other.predict_to("line", "out")


def test_the_command_goes_on_past_a_bad_input_and_fails(cli, survey):
    said = cli("predict", "--pretrained=fault", "--input", "gone.sgy", survey, fails="gone.sgy: no")
    assert "survey_report.html" in said.out and Path("results/survey_fault_mask.sgy").exists()


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_interrupted_batch_carries_on_at_the_input_that_it_stopped_in(overwrite):
    finished = []

    def stop_once(survey):
        finished.append(survey.path.stem)
        if len(finished) == 2:
            signal.default_int_handler(signal.SIGINT, None)

    model, folder = seislight.load(Scaler(1, stop_once)), folder_of([1, 2, 3])
    with pytest.raises(KeyboardInterrupt):
        model.predict_to(folder, "out", overwrite=overwrite)
    model.predict_to(folder, "out", overwrite=overwrite)
    assert finished == ["1", "2", "2", "3"] and len(means()) == 3
    assert not list(Path("out").glob(".*"))


def test_a_second_batch_is_refused_where_it_overlaps_and_welcome_where_it_does_not():
    folder_of([1, 2, 3])
    other = seislight.load(Scaler(10))

    def intrude(survey):
        if survey.path.stem == "2":
            for inputs in (["line/1.sgy"], ["line/1.sgy", "line/2.sgy"], "line"):
                with pytest.raises(SeislightError, match="Another command"):
                    other.predict_to(inputs, "out", overwrite=True)
            other.predict_to("line/3.sgy", "out")

    seislight.load(Scaler(1, intrude)).predict_to("line/[12].sgy", "out")
    assert [read_traces(f"out/{number}_scaled.sgy").mean() for number in "123"] == [1, 2, 30]


def test_of_two_batches_that_start_together_one_finishes_with_its_own_results():
    folder_of([1, 1, 1])
    start, refused, outcomes = threading.Barrier(2), threading.Event(), {}

    def batch(factor, inputs):
        model = seislight.load(Scaler(factor, lambda _: refused.wait(60)))
        start.wait()
        try:
            outcomes[factor] = model.predict_to(inputs, "out", overwrite=True)
        except SeislightError as error:
            outcomes[factor] = str(error)
            refused.set()

    threads = [
        threading.Thread(target=batch, args=each) for each in ((2, "line"), (3, "line/[12].sgy"))
    ]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    (winner,) = (factor for factor, outcome in outcomes.items() if isinstance(outcome, list))
    assert "Another command" in outcomes[5 - winner]
    assert {read_traces(path).mean() for path in Path("out").glob("*.sgy")} == {winner}


def test_commands_on_parts_of_a_folder_add_to_its_table_whose_name_is_no_inputs():
    model = seislight.load(Scaler())
    folder_of([1, 2, 3, 4])
    model.predict_to("line/[12].sgy", "out")
    model.predict_to("line/[34].sgy", "out")
    assert list(means().values()) == [1, 2, 3, 4]
    write_volume(Path("line/2.sgy"), np.full((1, 8, 4), 20))
    Path("line/3.sgy").unlink()
    model.predict_to("line/2.sgy", "out", overwrite=True)
    assert means() == {"1.sgy": 1, "4.sgy": 4, "2.sgy": 20}
    model.predict_to(folder_of([5, 6], "2"), "other")
    assert means("other/2_all_means.csv") == {"1.sgy": 5, "2.sgy": 6}


def test_memory_does_not_grow_with_the_number_of_files():
    held = []

    def note(_):
        gc.collect(1)
        held.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        seislight.load(Scaler(1, note)).predict_to(folder_of([1] * 12), "out")
    finally:
        tracemalloc.stop()
    assert (held[-1] - held[1]) / 10 < 50_000


def test_a_batch_that_is_stopped_at_its_folders_table_carries_on(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    model = seislight.load(Scaler())
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("seislight.prediction._batch.write_folder_tables", stop)
        model.predict_to(folder_of([1, 2]), "out")
    model.predict_to("line", "out")
    assert len(means()) == 2
