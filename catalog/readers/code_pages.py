"""Text that is not UTF-8, in any format: Western accents are read, other scripts asked about."""

import codecs
import re

from catalog.domain.errors import InputError

#: Stands for text in a code page that the file does not name. It matters only where it is used.
UNREADABLE = "\ufffd"

_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
# Accents and signs come singly or in pairs among ASCII letters. Other scripts come in runs.
_WESTERN = re.compile(rb"[\x80\x85\x8a\x8e\x91-\x97\x9a\x9c\x9e\xa0-\xff]{1,2}")


def codec_named(encoding: str) -> str:
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown. Give one such as cp1252.") from None
    return codecs.lookup(encoding).name


def check_readable(name: str, text: str) -> None:
    if UNREADABLE in text:
        raise InputError(
            f"{name} is not UTF-8 text: {text[:60]!r} cannot be read. Name its code page with "
            "--encoding, such as cp1250, cp1251, gbk, cp932 or cp949."
        )


def as_utf8(text: bytes, notes: list[str]) -> bytes:
    def mended(run: re.Match[bytes]) -> bytes:
        try:
            run[0].decode()
        except UnicodeDecodeError:
            if not _WESTERN.fullmatch(run[0]):
                return UNREADABLE.encode()
            note = "It is not UTF-8, and was read as cp1252. If names look wrong, give --encoding."
            if note not in notes:
                notes.append(note)
            return run[0].decode("cp1252").encode()
        return run[0]

    try:
        text.decode()
    except UnicodeDecodeError:
        return _NOT_ASCII.sub(mended, text)
    return text
