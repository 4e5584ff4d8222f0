"""Text from files in any encoding, with any line ends."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator, Sequence

from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport
from ctxgui.formats import limits
from ctxgui.formats.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"]
_UNIT_SIGNS = frozenset("µ°²±·\xa0")
_WESTERN = _UNIT_SIGNS | frozenset(
    "àáâãäåæçèéêëìíîïñòóôõöøùúûüßÀÁÂÃÄÅÆÇÈÉÊÍÑÓÔÕÖØÚÜ€£–—‘’“”„«»…×ºª¿¡©®§"
)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SIGNATURES = {
    b"\x1f\x8b": "gzip-compressed data",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"PK\x03\x04": "a zip archive",
}
_WHOLE_FILE_BYTES = 2**30
_TAIL_BYTES = 1 << 17


def peek_text(source: Source, count: int = 65536, encoding: str | None = None) -> str:
    """Read the start of a file as text, to recognise its format.

    Args:
        source: The file.
        count: The most bytes to read.
        encoding: The text encoding; by default it is detected. A byte-order mark overrules it.

    Returns:
        The text with \\n line ends. It is empty for a folder, or a file that cannot be read.
    """
    try:
        head = source.head(count)
        codec = _stated_codec(source, head, encoding)
    except (CtxguiError, OSError):
        return ""
    codec = codec or ("utf-8" if _is_mostly_utf8(head) else "cp1252")
    text = codecs.getincrementaldecoder(codec)("replace").decode(head)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def is_binary(text: str) -> bool:
    """Whether decoded bytes are no text. The zeros that a crash leaves at the end do not count."""
    text = text.rstrip("\0")
    return len(_CONTROLS.findall(text)) > 0.04 * len(text)


def read_text(
    source: Source,
    encoding: str | None = None,
    report: ImportReport | None = None,
    *,
    limit: int = _WHOLE_FILE_BYTES,
) -> str:
    """Read a whole file as text, with its line ends as written.

    Args:
        source: The file.
        encoding: The text encoding; by default it is detected. A byte-order mark overrules it.
        report: Gets a note of a guessed encoding, and a warning of invalid bytes.
        limit: The most bytes that the file may have; by default, 1 GiB.

    Raises:
        CtxguiError: The file is too large, empty, not text, or not in the stated encoding.
    """
    if source.size > limit:
        cause = f"the file is larger than {limit // 2**20:,} MiB"
        raise CtxguiError(source, cause, "Check that it is the right file, or split it.")
    return b"".join(_utf8_chunks(source, report or ImportReport(), encoding, 1 << 24)).decode()


def read_lines(source: Source, report: ImportReport, encoding: str | None = None) -> Iterator[str]:
    """Yield every line without its end, blank ones too. One that is cut off only gets a warning."""
    for block in read_blocks(source, report, encoding):
        yield from block.decode().split("\n")[:-1]


def read_blocks(
    source: Source, report: ImportReport, encoding: str | None = None, size: int = 1 << 20
) -> Iterator[bytes]:
    """Yield whole lines, about `size` bytes at a time, as UTF-8 with \\n ending every line."""
    rest = block = b""
    for chunk in _utf8_chunks(source, report, encoding, size):
        if b"\r" in chunk or rest.endswith(b"\r"):
            chunk, rest = _with_newlines(rest + chunk), b""
        end = chunk.rfind(b"\n") + 1
        if len(rest) + (chunk.find(b"\n") if end else len(chunk)) > limits.LINE_BYTES:
            cause = f"a line is longer than {limits.LINE_BYTES // 2**20} MiB"
            raise CtxguiError(source, cause, "Check that this is the file that the logger wrote.")
        if end:
            block, rest = b"".join((rest, memoryview(chunk)[:end])), chunk[end:]
            yield block
        else:
            rest += chunk
    last = rest.rstrip(b"\0\x1a")
    if not last.strip():
        return
    earlier = block[-_TAIL_BYTES:].decode(errors="ignore").split("\n")[1:-1]
    if not last.endswith(b"\r") and _is_cut_off(last.decode(), earlier):
        report.warnings.append(f"{source}: the last line is cut off and was left out.")
        report.count(source.name, "dropped: cut off", 1)
    else:
        yield last.rstrip(b"\r") + b"\n"


def _with_newlines(data: bytes) -> bytes:
    """The data with \\n line ends. A final \\r stays, since its \\n may be in the next chunk."""
    body = data.rstrip(b"\r")
    lines = body.replace(b"\r\n", b"\n")
    if b"\r" in lines:
        # Python's csv module writes \r\r\n on Windows unless told otherwise.
        lines = re.sub(rb"\r\r\n|\r\n?", b"\n", body)
    return lines + data[len(body) :]


def _is_cut_off(last: str, earlier: Sequence[str]) -> bool:
    """Whether a line with no end is shorter than lines of its sort, in fields or in the last."""
    earlier = [line for line in earlier if line.strip()]
    if not earlier:
        return False
    separator = next(
        (mark for mark in "\t;|," if 2 * sum(mark in line for line in earlier) > len(earlier)), " "
    )
    tag = last.split(separator)[0]
    alike = [line for line in earlier if line.startswith(tag + separator)]
    if not tag.lstrip("$").isalnum() or tag[0].isdigit() or not alike:
        alike = earlier
    if last.count(separator) < min(line.count(separator) for line in alike):
        return True
    if last.count('"') % 2 and not any(line.count('"') % 2 for line in alike):
        return True

    def last_shape(line: str) -> str:
        return re.sub(r"\d", "0", line.rsplit(separator, 1)[-1].strip().lstrip("+-"))

    shape, seen = last_shape(last), {last_shape(line) for line in alike}
    if len(alike) < 20 or shape in seen or not any(s.startswith(shape) for s in seen):
        return False
    return "0" not in shape or len(shape) < min(map(len, seen))


def _utf8_chunks(
    source: Source, report: ImportReport, encoding: str | None, size: int
) -> Iterator[bytes]:
    """Yield the file as valid UTF-8. The encoding is undecided while the bytes are ASCII."""
    codec = _checked_codec(source, encoding)
    decoder = codecs.getincrementaldecoder(codec)("replace") if codec else None
    is_wide = bool(codec and not codec.startswith(("utf-8", "cp125", "iso8859")))
    is_first, is_damaged = True, False
    with source.open() as file:
        while chunk := file.read(size):
            if is_wide or not chunk.isascii() or (decoder and decoder.getstate()[0]):
                if decoder is None:
                    # The rest of the line keeps a character that straddles the edge in one piece.
                    chunk += file.readline(4096)
                    codec = _infer_codec(source, chunk, report)
                    decoder = codecs.getincrementaldecoder(codec)("replace")
                text = decoder.decode(chunk)
                if not is_damaged and text.count("\ufffd") > chunk.count("\ufffd".encode()):
                    is_damaged = True
                    _report_damage(source, report, codec, is_stated=bool(encoding))
                chunk = (text.lstrip("\ufeff") if is_first else text).encode(errors="replace")
            is_first = is_first and not chunk
            yield chunk


def _report_damage(
    source: Source, report: ImportReport, codec: str | None, is_stated: bool
) -> None:
    if is_stated:
        remedy = "Give another --encoding, or leave the option out."
        raise CtxguiError(source, f"the text is not valid {codec}", remedy)
    report.warnings.append(f"{source}: bytes that are not valid {codec} were read as \ufffd.")


def _checked_codec(source: Source, encoding: str | None) -> str | None:
    """The codec that the file or the user states, after refusing what is no text at all."""
    if source.is_dir:
        raise CtxguiError(source, "this is a folder, not a file", "Name a file in it.")
    head = source.head()
    codec = _stated_codec(source, head, encoding)
    text = head.decode(codec or "latin-1", "replace")
    if len(head) == source.size and not text.strip("\ufeff\0 \t\r\n"):
        raise CtxguiError(source, "the file is empty", "Copy or export it again.")
    what = next((name for start, name in _SIGNATURES.items() if head.startswith(start)), "")
    if what or not text.strip("\0") or (not encoding and is_binary(text)):
        cause = f"the file holds {what or 'binary data'}, not text"
        raise CtxguiError(source, cause, "Unpack it, or export it again as text.")
    return codec


def _stated_codec(source: Source, head: bytes, encoding: str | None) -> str | None:
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    if encoding:
        try:
            "a".encode(encoding).decode(encoding, "replace")
        except (LookupError, ValueError) as error:
            remedy = "Give --encoding a name such as utf-8, utf-16 or cp1252."
            raise CtxguiError(source, f"{encoding!r} is not an encoding", remedy) from error
        if (codec := codecs.lookup(encoding).name) not in ("utf-16", "utf-32"):
            return codec
    even, odd = head[:4096:2], head[1:4096:2]
    for zeros, letters, codec in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.4 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return codec
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    invalid = text.count("\ufffd") - data.count("\ufffd".encode())
    return 4 * invalid <= len(text) - len(text.encode("ascii", "ignore"))


def _infer_codec(source: Source, data: bytes, report: ImportReport) -> str:
    if _is_mostly_utf8(data):
        return "utf-8"
    # Detectors go by letter frequencies, which columns of numbers would drown.
    phrases = re.findall(rb"[A-Za-z ]{0,40}[\x80-\xff][ @-~\x80-\xff]{0,200}", data)
    sample = b"\n".join(list(dict.fromkeys(phrases))[:500])
    western = sample.decode("cp1252", "replace")
    signs = {letter for letter in western if not letter.isascii()}
    codec = "cp1252"
    if not signs <= _WESTERN or re.search(r"[^\x00-\x7f]{3}", western):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        codec = best.encoding if best else codec
    example = sample.split(b"\n")[0].decode(codec, "replace").strip()[:40]
    note = f"{source}: the text is not UTF-8 and was read as {codec}, giving {example!r}."
    if signs <= _UNIT_SIGNS:
        report.conversions.append(note)
    else:
        report.warnings.append(f"{note} If that is wrong, give --encoding.")
    return codec
