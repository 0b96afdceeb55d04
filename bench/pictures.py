"""Draw the pictures that need no outside images: python -m bench.pictures."""

import wcomp
from bench.docs import DOCS
from wcomp.cli.main import main as command
from wcomp.images.samples import load_samples
from wcomp.report.figures import new_figure, save_figure

RATIO = 64
TITLES = {"original": "Original", "jpeg": "JPEG", "jpeg2000": "JPEG 2000", "cdf97": "wcomp"}


def side_by_side() -> None:
    result = wcomp.bench(
        {"camera": load_samples()["camera"]}, scheme="best", peers=["jpeg", "jpeg2000"], ratios=RATIO, crop_at=RATIO
    )
    crops = {crop.label: crop for crop in result.crops}
    figure, grid = new_figure(1, len(TITLES), size=(7.5, 2.45))
    for axes, (label, title) in zip(grid.flat, TITLES.items(), strict=True):
        crop = crops[label]
        axes.imshow(crop.pixels, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
        axes.set_title(title + (f"\n{crop.bytes} bytes, {crop.psnr:.2f} dB" if crop.bytes else "\n"), fontsize=9)
        axes.set_axis_off()
    save_figure(figure, DOCS / "img" / "side-by-side.png")


if __name__ == "__main__":
    side_by_side()
    command(["filter", "plot", "d6", "h6", "mr4", "mr6", "--only", "scaling", "-o", str(DOCS / "img" / "figure2.png")])
