"""End a stage of training while its learning rate is still high."""

from lightning.pytorch import Callback, LightningModule, Trainer


class StopHalfway(Callback):
    """A lower `max_epochs` would not do this, since the schedule would shrink to fit it."""

    def on_train_epoch_end(self, trainer: Trainer, task: LightningModule) -> None:
        if 2 * (trainer.current_epoch + 1) >= trainer.max_epochs:
            trainer.should_stop = True
