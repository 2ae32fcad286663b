"""Flights as GIF and MP4."""

import subprocess
from contextlib import suppress

import numpy as np
from PIL import Image, ImageColor

from uavsense_env.drawing.marks import GROUND
from uavsense_env.drawing.stage import Stage
from uavsense_env.errors import OutputError, import_extra
from uavsense_env.files import PathLike, replacing

_SLOTS_PER_S = 2.5
_LONGEST_S = 20  # a longer flight is played faster
_TIME_OUT_S = 3
_HOLD_S = 2  # on the last frame
_GIF_FPS, _MP4_FPS = 10, 20


def _frame_times(stage: Stage, fps: int) -> np.ndarray:
    """When each frame is taken, in slots. What a time-out adds after the last completion is hurried through."""

    def spread(first: int, last: int, most_s: float) -> np.ndarray:
        return np.linspace(first, last, 1 + round(fps * min((last - first) / _SLOTS_PER_S, most_s)))[1:]

    shared = min(stage.shared_slots, stage.n_slots)
    return np.concatenate([[0], spread(0, shared, _LONGEST_S), spread(shared, stage.n_slots, _TIME_OUT_S)])


def _palette(sample: np.ndarray) -> Image.Image:
    """A picture's main colours. White and the ground's are set exactly, as quantising would merge them."""
    image = Image.fromarray(sample).quantize(96, Image.Quantize.FASTOCTREE)
    found = np.reshape(image.getpalette() or [], (-1, 3))
    darker = found[found.min(axis=1) < 240]
    image.putpalette([255, 255, 255, *ImageColor.getrgb(GROUND), *darker.ravel().tolist()])
    return image


def save_gif(stage: Stage, path: PathLike) -> None:
    """Write the flights of a stage as a GIF that loops."""
    times = _frame_times(stage, _GIF_FPS)
    # With one palette and no dithering, what stands still is stored once.
    palette = _palette(np.vstack([stage.frame(time) for time in np.quantile(times, (0.2, 0.5, 1))]))
    pictures = (Image.fromarray(stage.frame(time)) for time in times)
    frames = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations_ms = [1000 // _GIF_FPS] * (len(times) - 1) + [1000 * _HOLD_S]
    with replacing(path) as scratch:
        next(frames).save(scratch, "GIF", save_all=True, append_images=frames, duration=durations_ms, loop=0)


def save_mp4(stage: Stage, path: PathLike) -> None:
    """Write the flights of a stage as H.264 video, which needs the `video` extra."""
    ffmpeg = import_extra("imageio_ffmpeg", "video").get_ffmpeg_exe()
    height, width, _ = stage.frame(0).shape
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {_MP4_FPS} -i -"
    filters = f"pad=ceil(iw/2)*2:ih:color=white,tpad=stop_mode=clone:stop_duration={_HOLD_S}"
    coding = "-c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p -movflags +faststart -f mp4"
    with replacing(path) as scratch:
        command = [ffmpeg, *f"-y -v error {source} -vf {filters} {coding}".split(), f"file:{scratch}"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as encoder:
            assert encoder.stdin
            with suppress(BrokenPipeError):  # ffmpeg has stopped, and says why below
                for time in _frame_times(stage, _MP4_FPS):
                    encoder.stdin.write(stage.frame(time).tobytes())
            complaint = encoder.communicate()[1].decode(errors="replace").strip()
        if encoder.returncode:
            cause = complaint.partition("\n")[0] or f"exit status {encoder.returncode}"
            raise OutputError(f"{path}: cannot be written: ffmpeg: {cause}")
