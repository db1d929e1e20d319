"""The shingling paper's network: two convolutions with pooling and no ReLU."""

from torch import Tensor, nn

FILTERS, KERNEL = 12, 5


class PixelCNN(nn.Module):
    """A softmax over two classes for each pixel, returned as the one logit that it amounts to."""

    stride = 4

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv2d(1, FILTERS, KERNEL, padding="same"),
            nn.MaxPool2d(2),
            nn.Conv2d(FILTERS, FILTERS, KERNEL, padding="same"),
            nn.MaxPool2d(2),
            nn.Conv2d(FILTERS, 2, 1),
            nn.Upsample(scale_factor=self.stride, mode="bilinear"),
        )

    def forward(self, image: Tensor) -> Tensor:
        classes = self.layers(image[:, :1])
        return classes[:, 1:] - classes[:, :1]
