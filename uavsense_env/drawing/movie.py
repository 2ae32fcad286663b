"""Flights as GIF and MP4."""

import subprocess
from contextlib import suppress

import numpy as np
from PIL import Image

from uavsense_env.drawing.stage import Stage
from uavsense_env.errors import InputError, import_extra
from uavsense_env.files import PathLike, replacing

_SLOTS_PER_S = 2.5
_LONGEST_S = 20  # a longer flight is played faster
_HOLD_S = 2  # on the last frame
_GIF_FPS, _MP4_FPS = 10, 20


def frame_times(slots: int, fps: int) -> np.ndarray:
    """When each frame is taken, in slots, from the start to the end."""
    return np.linspace(0, slots, 1 + round(fps * min(slots / _SLOTS_PER_S, _LONGEST_S)))


def save_gif(stage: Stage, slots: int, path: PathLike) -> None:
    times = frame_times(slots, _GIF_FPS)
    # With one palette and no dithering, what stands still is stored once.
    samples = np.vstack([stage.frame(slots * share) for share in (0.3, 0.6, 1)])
    palette = Image.fromarray(samples).quantize(96, Image.Quantize.FASTOCTREE)
    frames = (
        Image.fromarray(stage.frame(t)).quantize(palette=palette, dither=Image.Dither.NONE) for t in times
    )
    durations_ms = [1000 // _GIF_FPS] * (len(times) - 1) + [1000 * _HOLD_S]
    with replacing(path) as scratch:
        next(frames).save(scratch, "GIF", save_all=True, append_images=frames, duration=durations_ms, loop=0)


def save_mp4(stage: Stage, slots: int, path: PathLike) -> None:
    ffmpeg = import_extra("imageio_ffmpeg", "video").get_ffmpeg_exe()
    height, width, _ = stage.frame(0).shape
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {_MP4_FPS} -i -"
    filters = f"pad=ceil(iw/2)*2:ih:color=white,tpad=stop_mode=clone:stop_duration={_HOLD_S}"
    coding = (
        f"-vf {filters} -c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p -movflags +faststart -f mp4"
    )
    with replacing(path) as scratch:
        command = [ffmpeg, "-y", "-v", "error", *source.split(), *coding.split(), f"file:{scratch}"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as encoder:
            assert encoder.stdin
            with suppress(BrokenPipeError):  # ffmpeg has stopped, and says why below
                for time in frame_times(slots, _MP4_FPS):
                    encoder.stdin.write(stage.frame(time).tobytes())
            complaint = encoder.communicate()[1].decode(errors="replace").strip()
        if encoder.returncode:
            cause = complaint.partition("\n")[0] or f"exit status {encoder.returncode}"
            raise InputError(f"{path}: cannot be written: ffmpeg: {cause}")
