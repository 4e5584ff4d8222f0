import errno
import json
import os
import threading
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.errors import CtxguiError
from ctxgui.formats.sensor_logger.message import parse_message
from ctxgui.live.settings import Address
from ctxgui.store.project import Project
from ctxgui.workflows.phones.listening import Listener
from tests.live.phones import TOKEN, ZERO, files, message, post, post_all, record, wait_until, walk

GOOD = record("gravity", 1, x=0, y=0, z=9.8)


def with_record(**changes):
    return message(1, [GOOD, {**GOOD, **changes}])


MALFORMED = [
    *(b"", b"{", b"\xff\xfe\xfd", b"[]", b"null", b"[" * 100_000),
    {"payload": {}},
    {"payload": [GOOD]},
    message(1, [GOOD, 7]),
    *(message(number, [GOOD]) for number in ("1", -1, 1.5, True, None)),
    *(
        message(1, [GOOD], device)
        for device in ("../x", "a/b", "<b>x</b>", "", "a" * 999, 7, "a\n")
    ),
    *(message(1, [GOOD], "anna", name) for name in ("..", "C:\\x", "\ud800", "=1+1", None)),
    *(with_record(time=time) for time in (0, -5, 1.7e9, 10**30, 1e300, str(ZERO), None, True)),
    with_record(time=ZERO + 400 * 86400 * 10**9),
    message(1, [record("gravity", -400 * 86400, x=1, y=1, z=1)]),
    *(with_record(name=name) for name in (None, 3, "", "a\0b", "n" * 999)),
    *(with_record(values=values) for values in ("text", [1, 2, 3], None, 4)),
    *(with_record(values={"x": x}) for x in (float("nan"), float("inf"), 1e300, 10**400, "1", [1])),
    message(1, [record("gyroscope", 1)]),
    with_record(name="odd", values={"a": json.loads("[" * 40 + "]" * 40)}),
    with_record(name="odd", values={str(number): 1 for number in range(1500)}),
    {**with_record(), "ctxgui": {"start": "soon"}},
]


def test_a_malformed_message_or_a_wrong_token_changes_nothing(listen):
    receiver = listen()
    post_all(receiver.url, walk(1))
    before = files(receiver.project.root)
    for body in MALFORMED:
        assert post(receiver.url, body)[0] == 400, body
    for wrong in ("", "x", TOKEN[:-1], f"{TOKEN}x", TOKEN.upper(), "%C3%A9", f"{TOKEN}/x"):
        assert post(receiver.url.replace(TOKEN, wrong), with_record())[0] == 403
    assert post(receiver.url, with_record(), "PUT")[0] == 405
    assert post(f"{receiver.url}?platform=palm", with_record())[0] == 400
    assert files(receiver.project.root) == before
    receiver.finish()
    assert TOKEN not in "".join(receiver.told) + repr(receiver.address)
    assert not any(TOKEN.encode() in data for data in files(receiver.project.root).values())


def test_a_refusal_or_a_repeat_leaves_a_finished_recording_finished(listen):
    first = listen()
    post_all(first.url, walk(1))
    first.finish()
    receiver, before = listen(), files(first.project.root)
    assert post(receiver.url, message(1, [record("gravity", 4e7, x=1, y=1, z=1)]))[0] == 400
    post_all(receiver.url, walk(1))
    assert (receiver.finish(), files(first.project.root)) == ([], before)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("xyz"), inner),
    max_leaves=6,
)


@given(st.sampled_from(["gravity", "odd", "wifi", "test"]), JSON, st.just(ZERO) | JSON)
def test_any_record_is_read_or_refused(name, values, time):
    body = json.dumps(message(0, [{"name": name, "time": time, "values": values}])).encode()
    with suppress(CtxguiError):
        for readings in parse_message(body).readings:
            assert all(len(field) == len(readings.times) for field in readings.fields.values())


def test_a_test_push_and_a_browser_are_told_what_to_do(listen):
    receiver = listen()
    before = files(receiver.project.root)
    status, text = post(receiver.url, message(0, [{"name": "test", "time": 0, "values": []}]))
    assert (status, "Start recording" in text) == (200, True)
    assert "Push URL" in post(receiver.url, b"", "GET")[1]
    assert receiver.told == ["A test from 127.0.0.1 arrived."]
    assert (receiver.finish(), files(receiver.project.root)) == ([], before)


def test_size_rate_and_phones_are_limited(listen):
    receiver = listen(body_bytes=20_000, rate=0.001, burst=3, phones=2)
    assert post(receiver.url, b" " * 20_001)[0] == 413
    assert [post(receiver.url, each)[0] for each in walk(4)] == [200, 200, 200, 429]
    assert [post(receiver.url, walk(1, name)[0])[0] for name in ("ben", "cai")] == [200, 499]
    lengths = {entry.name: round(entry.header.duration) for entry in receiver.finish()}
    assert lengths == {"anna_walk": 3, "ben_walk": 1}


def test_silence_makes_a_session_and_frees_the_place(listen):
    receiver = listen(phones=1, silence=0.05)
    post_all(receiver.url, walk(1))
    wait_until(lambda: post(receiver.url, walk(1, "ben")[0])[0] == 200)
    assert "anna_walk" in receiver.project.session_names()


def test_only_what_reached_the_disk_gets_200(listen, monkeypatch):
    receiver, (first, second, third) = listen(), walk(3)
    post_all(receiver.url, [first])

    def full(handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        for body in (second, walk(1, "ben")[0]):
            assert post(receiver.url, body)[0] == 507
    post_all(receiver.url, [third])
    (entry,) = receiver.finish()
    assert len(entry.open().session.stream("gyroscope")) == 100
    assert any("disk is full" in text for text in receiver.told)


def test_phones_that_send_at_once_lose_nothing(listen):
    receiver = listen()
    halves = [walk(6, name)[part::2] for name in ("anna", "ANNA", "ben") for part in (0, 1)]
    threads = [threading.Thread(target=post_all, args=(receiver.url, half)) for half in halves]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    entries = receiver.finish()
    assert [len(entry.open().session.stream("gyroscope")) for entry in entries] == [300] * 3
    assert len({entry.name.casefold() for entry in entries}) == 3


def test_a_port_in_use_is_an_error_that_leaves_no_project(listen, tmp_path):
    taken = listen().address
    with pytest.raises(CtxguiError, match=f"port {taken.port}: cannot listen there"):
        Listener(Project(tmp_path / "other"), taken, print, print)
    assert not (tmp_path / "other").exists()


def test_by_default_the_address_is_loopback_with_a_random_token():
    assert Address().host == "127.0.0.1"
    assert Address().token != Address().token
    for token in ("", "a/b", "a b", ".."):
        with pytest.raises(CtxguiError, match="token"):
            Address(token=token)
