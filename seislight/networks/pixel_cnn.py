"""The shingling paper's network: two convolutions with pooling and no ReLU, then a classifier."""

from torch import Tensor, nn

FILTERS = 12
KERNEL = 5
STRIDE = 4
# The paper does not give the width of its first fully connected layer.
HIDDEN_UNITS = 256


def _convolutions() -> list[nn.Module]:
    return [
        nn.Conv2d(1, FILTERS, KERNEL, padding="same"),
        nn.MaxPool2d(2),
        nn.Conv2d(FILTERS, FILTERS, KERNEL, padding="same"),
        nn.MaxPool2d(2),
    ]


class WholeImageCNN(nn.Module):
    """Two fully connected layers give each pixel a logit that depends on the whole image.

    It takes (batch, channel, `rows`, `columns`) and uses the first channel.
    """

    def __init__(self, rows: int, columns: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            *_convolutions(),
            nn.Flatten(),
            nn.Linear(FILTERS * (rows // STRIDE) * (columns // STRIDE), HIDDEN_UNITS),
            nn.ReLU(),
            nn.Linear(HIDDEN_UNITS, rows * columns),
            nn.Unflatten(1, (1, rows, columns)),
        )

    def forward(self, image: Tensor) -> Tensor:
        return self.layers(image[:, :1])


class PixelCNN(nn.Module):
    """The fully connected layers read as one 1 by 1 convolution, so a pixel sees 16 by 16.

    The softmax over two classes is returned as the one logit that it amounts to.
    """

    stride = STRIDE

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            *_convolutions(),
            nn.Conv2d(FILTERS, 2, 1),
            nn.Upsample(scale_factor=self.stride, mode="bilinear"),
        )

    def forward(self, image: Tensor) -> Tensor:
        classes = self.layers(image[:, :1])
        return classes[:, 1:] - classes[:, :1]
