"""Videos whose frames spell their own number."""

from fractions import Fraction

import av
import numpy as np

RATE = 10


def write_video(path, frames=100, codec="libx264", rotation=0, times=None):
    """128 × 64: the top half has a stripe for each bit of the number, and the bottom is red."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=RATE)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt, encoder.gop_size = 128, 64, "yuv420p", 25
        if times:
            encoder.time_base = Fraction(1, 1000)
        if rotation:
            stream.set_display_rotation(rotation)
        for number in range(len(times) if times else frames):
            pixels = np.zeros((64, 128, 3), np.uint8)
            pixels[:32] = np.repeat([255 * (number >> bit & 1) for bit in range(8)], 16)[:, None]
            pixels[32:, :, 0] = 255
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            frame.pts = round(times[number] * 1000) if times else number
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def number_of(pixels):
    rows, columns, _ = pixels.shape
    stripes = pixels[rows // 4, columns // 16 :: columns // 8, 1]
    return sum(1 << bit for bit, value in enumerate(stripes[:8]) if value > 127)
