"""Taking messages in: whose they are, whether they are within the limits, and onto the disk."""

from __future__ import annotations

import copy
import hashlib
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import unused_name
from ctxgui.formats.sensor_logger.message import MOST_FIELDS, Message
from ctxgui.formats.sensor_logger.push import TimeZero
from ctxgui.live.settings import Limits
from ctxgui.store.journal import Journal, Notes, Record
from ctxgui.store.project import Project
from ctxgui.store.sessions import session_id

# The app shows the body of a reply with this status to its user.
SHOWN_ON_THE_PHONE = 499

_RANDOM_ID = re.compile(r"[0-9a-f-]{16,}", re.IGNORECASE)
_HOLD_SECONDS = 2.0


class Refusal(Exception):
    """A message is not taken. The text is for whoever sent it."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class Phone:
    """One recording of one phone. `lock` guards its journal.

    `fresh` has the messages that nothing has read yet, and `earlier` those of before a resume.
    """

    def __init__(self, journal: Journal, burst: int) -> None:
        self.journal, self.lock = journal, threading.Lock()
        self.fresh: deque[Message] = deque()
        self.earlier: list[Record] = []
        self.heard = time.monotonic()
        self.is_open = self.is_closed = False
        self.allowance = float(burst)
        self.zero = TimeZero()
        self.fields: set[tuple[str, str]] = set()

    @property
    def is_receiving(self) -> bool:
        return self.is_open and self.journal.is_unfinished


class Inbox:
    """The intake of messages, which any thread may call. It calls `arrived` once each is on disk.

    `platform` is that of new recordings whose address and messages state none.
    """

    def __init__(self, project: Project, limits: Limits, arrived: Callable[[], object]) -> None:
        self.platform = ""
        self._project, self._limits, self._arrived = project, limits, arrived
        self._phones: dict[str, Phone] = {}
        self._names: dict[str, str] = {}
        self._lock = threading.Lock()

    def phones(self) -> list[Phone]:
        """The phones with something on disk, in the order in which they were first heard."""
        with self._lock:
            return [phone for phone in self._phones.values() if phone.is_receiving]

    def take(self, message: Message, body: bytes, platform: str) -> None:
        """Store a message, which is on disk on return. `platform` is as stated, or empty."""
        self._check_span(message, message.start or message.first or message.last)
        key = hashlib.sha256(f"{message.device}\n{message.recording}".encode()).hexdigest()[:16]
        while True:
            phone = self._phone(key)
            with phone.lock:
                # One that became a session while this waited is resumed.
                if not phone.is_closed:
                    try:
                        self._store(key, phone, message, body, platform)
                    finally:
                        if not phone.is_receiving:
                            self.close(phone)
                    return

    def close(self, phone: Phone) -> None:
        """Give up the phone's place and its journal. The caller holds the phone's lock."""
        phone.is_closed = True
        if phone.is_open:
            phone.journal.release()
        with self._lock:
            del self._phones[phone.journal.path.stem]
            self._names.pop(phone.journal.path.stem, None)

    def _phone(self, key: str) -> Phone:
        with self._lock:
            if key not in self._phones:
                if len(self._phones) >= (most := self._limits.phones):
                    text = f"The computer is already receiving {most} recordings. Try again later."
                    raise Refusal(SHOWN_ON_THE_PHONE, text)
                self._phones[key] = Phone(Journal(self._project.root, key), self._limits.burst)
            return self._phones[key]

    def _store(self, key: str, phone: Phone, message: Message, body: bytes, platform: str) -> None:
        journal = phone.journal
        if is_first := not phone.is_open:
            self._open(phone)
        self._count(phone)
        notes = self._first_notes(key, message) if journal.is_empty else journal.notes
        if is_first and not notes.platform:
            notes = replace(notes, platform=message.platform or platform or self.platform)
        zero = phone.zero
        if notes.zero is None:
            zero = copy.deepcopy(zero)
            zero.see(message)
        simulated = notes.simulated or message.simulated
        notes = replace(notes, zero=notes.zero or zero.value(), simulated=simulated)
        if notes.zero:
            self._check_span(message, notes.zero)
        fields = {(each.sensor, name) for each in message.readings for name in ("", *each.fields)}
        if not fields <= phone.fields and len(fields | phone.fields) > MOST_FIELDS:
            raise Refusal(400, f"A recording may have {MOST_FIELDS:,} sensors and fields.")
        if journal.append(body, message.first or message.last, notes):
            phone.zero = zero
            phone.fields |= fields
            phone.fresh.append(message)
        self._arrived()

    def _open(self, phone: Phone) -> None:
        if not phone.journal.hold(_HOLD_SECONDS):
            raise Refusal(409, "Another ctxgui has this recording. Try again later.")
        try:
            phone.journal.resume()
        except CtxguiError:
            phone.journal.release()
            raise
        phone.earlier, phone.is_open = sorted(phone.journal.records.values()), True

    def _count(self, phone: Phone) -> None:
        now, limits = time.monotonic(), self._limits
        phone.allowance = min(phone.allowance + (now - phone.heard) * limits.rate, limits.burst)
        phone.heard = now
        if phone.allowance < 1:
            raise Refusal(429, f"A phone may send {limits.rate:g} messages a second.")
        phone.allowance -= 1

    def _check_span(self, message: Message, zero: int) -> None:
        reach = self._limits.days * 86400 * 10**9
        if message.last > zero + reach or (message.first or zero) < zero - reach:
            raise Refusal(400, f"A recording's times may span {self._limits.days} days.")

    def _first_notes(self, key: str, message: Message) -> Notes:
        device, recording = _short(message.device, 8), _short(message.recording, 4)
        subject = device if device == message.device else f"phone-{device}"
        with self._lock:
            taken = (*self._project.session_names(), *self._names.values())
            name = self._names[key] = free_name(f"{subject}_{recording}", taken)
        local = datetime.fromtimestamp(message.last // 10**9, UTC).astimezone().utcoffset()
        offset = round(local.total_seconds()) if local else 0
        offset = offset if message.utc_offset is None else message.utc_offset
        return Notes(session_id(key, name), name, subject, message.device, offset)


def free_name(name: str, taken: Iterable[str]) -> str:
    """The name, with a number if it is taken in any letter case: such names are one file."""
    folded = name.casefold()
    return name + unused_name(folded, {other.casefold() for other in taken}).removeprefix(folded)


def _short(identifier: str, digits: int) -> str:
    """An id short enough for a list and a file name. Of a random id, the first `digits` will do."""
    if _RANDOM_ID.fullmatch(identifier):
        return identifier[:digits].lower()
    if len(identifier.encode()) <= 30:
        return identifier
    head = identifier.encode()[:18].decode(errors="ignore")
    return f"{head}-{hashlib.sha256(identifier.encode()).hexdigest()[:6]}"
