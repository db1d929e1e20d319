"""Two ranks predict the folder `line` into `out`. The first prints the inputs that failed."""

from pathlib import Path

from lightning.fabric import Fabric

from seislight import SegyOptions
from seislight.prediction._batch import Batch, predicting
from seislight.prediction._sources import find_sources
from seislight.prediction.ranks import Ranks
from tests.prediction.test_batches import Scaler


def predict(fabric):
    recipe = predicting(Scaler(), SegyOptions(), {})
    batch = Batch(find_sources("line"), lambda _: recipe, Path("out"), ranks=Ranks(fabric)).run()
    if fabric.is_global_zero:
        print(*(source.name for source in batch.failures), flush=True)


if __name__ == "__main__":
    Fabric(accelerator="cpu", devices=2, strategy="ddp_fork").launch(predict)
