"""Text for a terminal: commands that can be pasted, and stored text that cannot steer the screen."""

import codecs
import io
import os
import re
import shlex
import sys
from collections.abc import Sequence

PROGRAM = ("python", "-m", "pipeline")

_BARE = re.compile(r"[\w+./:=-]+", re.ASCII)
# What keeps a meaning between double quotes. PowerShell takes typographic quotes for plain ones.
_LIVE_IN_SH = re.compile(r'["`$!\n]|\\\\|\\$')
_LIVE_ON_WINDOWS = re.compile(r'["“”„`%\n\r]|\$(?!\\)|\\$')


def join(words: Sequence[str], *, windows: bool = os.name == "nt") -> str:
    """Return the words as one command line, in which each stays text.

    Double quotes mean the same to sh, cmd and PowerShell, so they are used wherever they suffice. Other words
    get the single quotes of sh or, on Windows, of PowerShell; a leading & then makes cmd refuse the line.

    >>> print(join(["python", "trials=5", "params.snr_db=[10,20]", "name=$HOME"], windows=False))
    python trials=5 "params.snr_db=[10,20]" 'name=$HOME'
    """
    live = _LIVE_ON_WINDOWS if windows else _LIVE_IN_SH

    def quote(word: str) -> str:
        if _BARE.fullmatch(word):
            return word
        if not live.search(word):
            return f'"{word}"'
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'" if windows else shlex.quote(word)

    line = " ".join(map(quote, words))
    return f"& {line}" if windows and any(map(live.search, words)) else line


def printable(text: object) -> str:
    r"""Return the text with its control characters spelt out.

    >>> print(printable("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in from_system(str(text)))


def file_name(text: str) -> str:
    """Return the text as a name that this system can open.

    Where its encoding lacks a letter, UTF-8 spells it.
    """
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode("utf-8", "surrogateescape"))
    return text


def from_system(text: str) -> str:
    """Return an argument or a file's name as text.

    Bytes that the system's encoding lacks are read as UTF-8.
    """
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8")
    except UnicodeError:
        return text


def print_any_text() -> None:
    """Let no letter that the locale lacks end a command. ASCII gives way to UTF-8, as in `file_name`."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if codecs.lookup(sys.stdout.encoding).name == "ascii":
            sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
        elif sys.stdout.errors == "strict":
            sys.stdout.reconfigure(errors="backslashreplace")
