"""Movies of maps or cuts, with colour scales that stay fixed."""

import pickle
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

from femdynamo.errors import ComputationError
from femdynamo.files.stored import read_stored
from femdynamo.plots.sections import Surface, View, panels
from femdynamo.plots.sheets import limits, sheet

_FRAMES_A_SECOND = 10


def write_movie(stem: Path, snapshots: Sequence[Path], surface: Surface, view: View) -> list[Path]:
    """Write a GIF, and an MP4 too if ffmpeg is on the path."""
    with TemporaryDirectory() as scratch:
        frames = [Path(scratch, f"{number:06}.png") for number in range(len(snapshots))]
        _draw_frames(frames, snapshots, surface, view)
        written = [_gif(stem.with_suffix(".gif"), frames)]
        if ffmpeg := shutil.which("ffmpeg"):
            written.append(_mp4(stem.with_suffix(".mp4"), Path(scratch), ffmpeg))
    return written


def _draw_frames(
    frames: Sequence[Path], snapshots: Sequence[Path], surface: Surface, view: View
) -> None:
    # The last state chooses the components: a flow that starts from rest has none to choose by.
    chosen = panels(read_stored(snapshots[-1]), surface, view)
    view = view._replace(fields=tuple(panel.name for panel in chosen))
    # The scales need every state first. The samples wait on disk, since there may be thousands.
    times, extremes = [], []
    for frame, path in zip(frames, snapshots, strict=True):
        stored = read_stored(path)
        shown = panels(stored, surface, view)
        frame.write_bytes(pickle.dumps(shown))
        times.append(stored.time)
        extremes.append([limits(panel) for panel in shown])
    ranges = [(e[:, 0].min(), e[:, 1].max()) for e in np.swapaxes(extremes, 0, 1)]
    for frame, time in zip(frames, times, strict=True):
        figure = sheet(pickle.loads(frame.read_bytes()), f"$t$ = {time:#.5g}", ranges)
        figure.savefig(frame, dpi=100)


def _gif(path: Path, frames: Sequence[Path]) -> Path:
    def images() -> Iterator[Image.Image]:
        for frame in frames:
            with Image.open(frame) as image:
                yield image.convert("RGB")

    rest = images()
    next(rest).save(
        path, save_all=True, append_images=rest, duration=1000 / _FRAMES_A_SECOND, loop=0
    )
    return path


def _mp4(path: Path, folder: Path, ffmpeg: str) -> Path:
    source = ["-framerate", str(_FRAMES_A_SECOND), "-i", "%06d.png"]
    # Players need this pixel format, and it needs even sides.
    coding = ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p"]
    command = [
        ffmpeg,
        "-nostdin",
        "-y",
        "-loglevel",
        "error",
        *source,
        *coding,
        str(path.absolute()),
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise ComputationError(f"{path}: ffmpeg failed: {done.stderr.strip()[-200:]}")
    return path
