"""Every task in a notebook: a plain Trainer, with none of the command line's help."""

import pytest
import torch
from lightning.pytorch import Trainer
from lightning_utilities.core.apply_func import apply_to_collection
from torch.utils.data import DataLoader

from tests.support import TASKS, tiny_task


def plain_trainer(**options):
    return Trainer(accelerator="cpu", max_epochs=1, enable_progress_bar=False, **options)


def tensors_in(outputs):
    found = []
    apply_to_collection(outputs, torch.Tensor, found.append)
    return found


@pytest.mark.parametrize("name", TASKS)
def test_it_fits_saves_loads_scores_and_predicts(name):
    task, data = tiny_task(name)
    trainer = plain_trainer()
    trainer.fit(task, data)
    loaded = type(task).load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    (scores,) = plain_trainer().validate(loaded, data, verbose=False)
    assert scores["val_loss"] == pytest.approx(float(trainer.callback_metrics["val_loss"]))
    before, after = (tensors_in(plain_trainer().predict(each, data)) for each in (task, loaded))
    assert before and all(map(torch.equal, before, after))


@pytest.mark.parametrize("name", TASKS)
def test_setup_works_alone_and_its_examples_train_from_any_loader(name):
    task, data = tiny_task(name)
    assert data.task_class is type(task)
    # The tiny data do not suit the default network, which setup would build.
    data.task_class = lambda: task
    data.setup("fit")
    assert len(list(data.train_dataloader())) == data.batches_per_epoch
    batches = [data.draw_batch(data.rng("fit", step)) for step in range(2)]
    before = [weight.clone() for weight in task.parameters()]
    plain_trainer(logger=False).fit(task, DataLoader(batches, batch_size=None))
    assert not all(map(torch.equal, before, task.parameters()))
