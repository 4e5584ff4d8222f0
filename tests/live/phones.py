"""Messages as the app sends them, and a listener on loopback to send them to."""

import http.client
import json
import time
from urllib.parse import urlsplit

import numpy as np

ZERO = 1_700_000_000 * 10**9
TOKEN = "s3cret-token"


def record(name, seconds, **values):
    return {"name": name, "time": ZERO + round(seconds * 1e9), "values": values}


def message(number, payload, device="anna", recording="walk"):
    return {"messageId": number, "sessionId": recording, "deviceId": device, "payload": payload}


def walk(seconds, device="anna", recording="walk"):
    """A message a second: 50 Hz of an Android phone's motion, and a fix."""
    random = np.random.default_rng(0)
    return [
        message(
            second,
            [
                *(
                    record(name, second + row / 50, **dict(zip("zyx", values, strict=True)))
                    for name in ("totalacceleration", "gyroscope")
                    for row, values in enumerate(random.normal(size=(50, 3)).tolist())
                ),
                record("location", second + 0.5, latitude=60 + second * 1e-5, longitude=25),
            ],
            device,
            recording,
        )
        for second in range(seconds)
    ]


def post(url, body, method="POST"):
    """The status and the text of the reply."""
    parts = urlsplit(url)
    assert parts.hostname == "127.0.0.1"
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)
    try:
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        connection.request(method, f"{parts.path}?{parts.query}", data)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


def post_all(url, messages):
    assert {post(url, each)[0] for each in messages} == {200}


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def files(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def assert_same_streams(found, expected, tolerance=0.0):
    """Times are compared on the clock, since the two may count from different instants."""
    shift = (found.start.unix_ns - expected.start.unix_ns) / 1e9
    assert {s.name: s.kind for s in found.streams} == {s.name: s.kind for s in expected.streams}
    for stream in expected.streams:
        other = found.stream(stream.name)
        np.testing.assert_allclose(other.times[:] + shift, stream.times[:], 0, tolerance)
        assert {c.name: c.unit for c in other.channels} == {c.name: c.unit for c in stream.channels}
        for channel in stream.channels:
            values = other.channel(channel.name).read()
            if channel.is_text:
                assert list(values) == list(channel.read())
            else:
                np.testing.assert_allclose(values, channel.read(), 0, tolerance * 100)
