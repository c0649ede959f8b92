"""The package raises these errors on purpose. Each message is one line, fit to show to a user."""

import os
import unicodedata

_REORDERING_OR_INVALID = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff"
_NO_MEMORY = ("failed to map segment", "cannot map zero-fill", "Cannot allocate memory", "can't start new thread")


class SplineDenoiseError(Exception):
    """The package raises a SplineDenoiseError for input that cannot be used, or work that could not be finished.

    It is the base of `InputError` and `FileError`. Its message is one line, fit to show to a user.

    Examples
    --------
    >>> from splinedenoise import SplineDenoiseError, fit
    >>> try:
    ...     fit([], [])
    ... except SplineDenoiseError as error:
    ...     print(error)
    there are no samples to fit
    """


class InputError(SplineDenoiseError, ValueError):
    """An InputError reports an array or a setting that cannot be used. It is also a `ValueError`.

    Examples
    --------
    >>> from splinedenoise import InputError, add_noise
    >>> try:
    ...     add_noise([[0.2, 0.8]], density=30)
    ... except InputError as error:
    ...     print(error)
    density must be from 0 to 1, not 30
    """


class FileError(SplineDenoiseError):
    """A FileError reports a file that cannot be read or written. It reads as `name: cause`.

    Parameters
    ----------
    path : str or path-like
        The file's name.
    cause : str or BaseException
        What went wrong. An exception is put into one line.

    Attributes
    ----------
    path : str
        The file's name.
    cause : str
        What went wrong, without the file's name.

    Examples
    --------
    >>> from pathlib import Path
    >>> from splinedenoise import FileError, read_image
    >>> Path("empty.png").touch()
    >>> try:
    ...     read_image("empty.png")
    ... except FileError as error:
    ...     print(error)
    empty.png: the file is empty
    """

    def __init__(self, path: str | os.PathLike[str], cause: str | BaseException) -> None:
        self.path = os.fspath(path)
        self.cause = cause if isinstance(cause, str) else describe(cause)
        # Passing both on lets the error be pickled, and so come back from a worker process.
        super().__init__(self.path, self.cause)

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot command a terminal or break a line or a figure."""
    return "".join(ascii(letter)[1:-1] if _is_control(letter) else letter for letter in text)


def _is_control(letter: str) -> bool:
    return unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") or letter in _REORDERING_OR_INVALID


def is_lack_of_memory(error: BaseException) -> bool:
    """Recognise a lack of memory, which also keeps libraries from loading and threads from starting."""
    is_disguised = isinstance(error, ImportError | RuntimeError) and any(text in str(error) for text in _NO_MEMORY)
    is_cause = isinstance(error, ImportError) and error.__cause__ is not None and is_lack_of_memory(error.__cause__)
    return is_disguised or is_cause or isinstance(error, MemoryError)


def describe(error: BaseException) -> str:
    """Say what went wrong, in one line and without the file's name."""
    if is_lack_of_memory(error):
        return "not enough memory"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return " ".join(str(error).split()) or type(error).__name__
