"""Write to a terminal or a pipe, whatever its encoding, and in the command line's own terms."""

import ast
import codecs
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from polycp.errors import PolycpWarning, ReportError
from polycp.files.options import for_shell
from polycp.options import OPTIONS

_PLAIN = {
    **dict.fromkeys("−–—─━═", "-"),
    **{"×": "x", "≤": "<=", "≥": ">=", "≈": "~", "±": "+/-", "→": "->", "…": "...", "·": "*"},
    **{"²": "^2", "³": "^3", "√": "sqrt ", "∞": "inf", "λ": "lambda", "•": "*", "│": "|"},
    **{"‘": "'", "’": "'", "“": '"', "”": '"', "\xa0": " ", "\u2009": " ", "\u202f": " "},
}
_NAMES = [*OPTIONS, "by", "n_jobs", "level", "until", "steps", "sep", "decimal", "encoding", "wide"]
_NAMES += ["skip_rows", "skip_footer", "date_format", "newdata"]
# These names are no English words, and so are options wherever they stand.
_COMPOUND = "|".join(name for name in _NAMES if "_" in name or name == "maxlags")
_WORD = "|".join(name for name in _NAMES if "_" not in name)
# Quoted text is the user's own, and is passed over. A plain word is an option only by its context.
_TEXT = r"""'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*\""""
_OPTION = re.compile(
    rf"""(?P<quoted>(?<!\w)'[^'\n]*'|"[^"\n]*"|\n {{4}}.*)
    |(?P<aside>\ \((?:in\ Python,[^()]*|[\w.]+(?:=(?:{_TEXT}|[^()'"])*)?\ in\ Python)\))
    |(?<![-\w])(?P<given>{_COMPOUND}|{_WORD})=(?P<value>{_TEXT}|[-\w(\[]?)
    |(?<![-\w])(?P<compound>{_COMPOUND})\b
    |(?:^|(?<=\ and\ ))(?P<word>{_WORD})(?=\ (?:must|names|are|leave|for|(?:and\ \w+\ )*conflict))
    """,
    re.VERBOSE,
)


def prepare() -> None:
    """Have the console spell out what its encoding lacks, instead of failing on it."""
    codecs.register_error("polycp", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="polycp")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(letter: str) -> str:
    if letter in _PLAIN:
        return _PLAIN[letter]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore")
    return (bare or letter.encode("ascii", "backslashreplace")).decode()


def show(content: str | bytes) -> None:
    """Write to standard output: text as a line in the console's encoding, and bytes as they are."""
    if sys.stdout is None:
        return
    try:
        if isinstance(content, bytes):
            # Unbuffered, as with python -u, one call may write only a part.
            left = memoryview(content)
            while left:
                left = left[sys.stdout.buffer.write(left) or 0 :]
        else:
            print(content)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        abandon_output()
        raise ReportError(f"Cannot write to standard output: {error.strerror}.") from error


def remark(text: str) -> None:
    """Write a line to standard error, if anybody is listening."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)


def abandon_output() -> None:
    """Keep Python from trying again, on its way out, to flush what could not be written."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Show each warning once, without Python's file name and source; yield those shown."""
    said: list[str] = []

    def tell(message: Warning | str, *where: Any, **more: Any) -> None:
        text = in_flags(str(message))
        if text not in said:
            said.append(text)
            remark(f"Warning: {text}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", PolycpWarning)
        warnings.showwarning = tell
        yield said


def in_flags(message: str) -> str:
    """Return a message with flags in place of Python's keywords."""

    def reword(match: re.Match[str]) -> str:
        if match["quoted"] or match["aside"]:
            return match["quoted"] or ""
        name, value = match["given"] or match["compound"] or match["word"], match["value"]
        if value and value[0] in "'\"":
            with suppress(SyntaxError, ValueError):
                value = for_shell(ast.literal_eval(value))
        return "--" + name.replace("_", "-") + (f" {value}" if value else "")

    message = re.sub(r"\(see \.(failures|warnings)\)", r"(see --table \1=PATH)", message)
    return _OPTION.sub(reword, message)
