"""Read a user's fill-reducing ordering from text, or from a file of numpy's or MATLAB's."""

import io
import re
from pathlib import Path

import numpy as np

from rlbbench.errors import OrderingError
from rlbbench.system.arrays import Floats, Ints
from rlbbench.text.encoding import decode

INVERSE_SUFFIX = ".iperm"  # under which METIS's program ndmetis writes the inverse permutation
# A larger file is refused unread. numpy's default text has 25 characters a number, and UTF-16
# doubles that.
MOST_BYTES_PER_ENTRY = 128
MOST_BYTES_BESIDE = 2**20  # for comments

_NPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"
_MAT = b"MATLAB 5.0"
_COMMENT = re.compile(r"[#%!].*")
_SEPARATORS = str.maketrans(dict.fromkeys(",;|[](){}\"'\x1a\ufeff", " "))
_NAME_BEFORE = re.compile(r".*[=:]|^\s*[A-Za-z_.]+\(")  # as in p = [3 1 2], or array([3, 1, 2])
_TYPE_AFTER = re.compile(r"dtype=.*")
_THOUSANDS_SEPARATOR = re.compile(r"(?<=\d)[,.' \xa0\u202f](?=\d{3})")
_GROUPED = re.compile(rf"\d{{1,3}}({_THOUSANDS_SEPARATOR.pattern}\d{{3}})*")
_DECIMAL_COMMA = re.compile(r"\d+,(0+|\d+[eE][+-]?\d+)")


def read_permutation(path: Path, n: int) -> Ints:
    """Return `perm`, counted from 0: row k of the reordered matrix is row perm[k] of the given one.

    The file may count from 0 or from 1. One whose name ends in .iperm holds the inverse.
    """
    try:
        numbers = _without_extras(_read_numbers(path, n), n)
        perm = _as_permutation(numbers, n)
    except OSError as error:
        raise OrderingError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise OrderingError(f"{path}: not an ordering of this matrix: {error}") from None
    if path.suffix.lower() == INVERSE_SUFFIX:
        return np.argsort(perm).astype(np.int32)
    return perm


def _read_numbers(path: Path, n: int) -> Floats:
    """Return all the numbers in a file, whose format is told by its content."""
    if path.stat().st_size > MOST_BYTES_PER_ENTRY * n + MOST_BYTES_BESIDE:
        raise ValueError(f"the file is far too large for {n:,} numbers")
    content = path.read_bytes()
    if content.startswith(_NPY):
        return _npy_numbers(content)
    if content.startswith((_ZIP, _MAT)):
        return _named_numbers(content)
    text = decode(content)
    if "\0" in text:
        raise ValueError("the file is neither text nor .npy, .npz or .mat")
    return _text_numbers(text)


def _npy_numbers(content: bytes) -> Floats:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # a damaged header can raise almost anything
        raise ValueError(f"numpy cannot read the file ({error})") from None
    return _vector(array)


def _named_numbers(content: bytes) -> Floats:
    """Read the only array of an .npz or .mat file, or else the one named perm."""
    from scipy.io import loadmat

    try:
        stream = io.BytesIO(content)
        arrays = np.load(stream) if content.startswith(_ZIP) else loadmat(stream)
        names = [name for name in arrays if not name.startswith("__")]
        name = names[0] if len(names) == 1 else "perm"
        array = arrays[name]
    except KeyError:
        raise ValueError("the file has neither just one array, nor one named perm") from None
    except Exception as error:
        raise ValueError(f"the file cannot be read as .npz or .mat ({error})") from None
    return _vector(np.asarray(array))


def _vector(array: np.ndarray) -> Floats:
    """Return one row or column of numbers as a vector, and refuse any other array."""
    if array.dtype.kind not in "iuf":
        raise ValueError(f"the array is of type {array.dtype}, not of numbers")
    if array.squeeze().ndim > 1:
        raise ValueError(f"the array has the shape {array.shape}, and is not one row or column")
    return array.ravel().astype(float)


def _text_numbers(text: str) -> Floats:
    """Parse numbers in any layout. Comments and headings above the first number are passed over."""
    lines = _with_plain_numbers(text.splitlines())
    size_line_follows = text.lstrip().lower().startswith("%%matrixmarket")
    numbers: list[float] = []
    for line_number, line in enumerate(lines, 1):
        words = _words(line)
        if words and size_line_follows:
            size_line_follows = False
            continue
        try:
            numbers += [float(word) for word in words]
        except ValueError:
            if not numbers and not _is_number(words[0]):
                continue  # a heading
            word = next(word for word in words if not _is_number(word))
            raise ValueError(f"line {line_number} has {word[:40]!r}, which is no number") from None
    return np.array(numbers, float)


def _with_plain_numbers(lines: list[str]) -> list[str]:
    """Undo a spreadsheet's thousands separators or decimal commas, if every line has such a form.

    One line alone does not tell: 1,0 or 1,234 may be an index and an entry.
    """
    number_lines = [line.strip(' \t";') for line in lines if line.lstrip(' \t"')[:1].isdigit()]
    # An ordering with thousands separators reaches 1,000, and has the number 1 as well.
    may_have_thousands = len(number_lines) >= 1000 and "1" in number_lines
    if may_have_thousands and all(map(_GROUPED.fullmatch, number_lines)):
        return [_THOUSANDS_SEPARATOR.sub("", line) for line in lines]
    if len(number_lines) > 1 and all(map(_DECIMAL_COMMA.fullmatch, number_lines)):
        return [line.replace(",", ".") for line in lines]
    return lines


def _words(line: str) -> list[str]:
    """Split a line into what should be numbers, without comments, names and brackets."""
    if line.isdigit():  # by far the most usual line
        return [line]
    line = _COMMENT.sub("", line)
    line = _TYPE_AFTER.sub("", line)
    line = _NAME_BEFORE.sub("", line)
    return line.translate(_SEPARATORS).split()


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _without_extras(numbers: Floats, n: int) -> Floats:
    """Drop what programs write beside an ordering, where it can be nothing else."""
    if len(numbers) in (n + 1, 2 * n + 1) and numbers[0] in (0, n):  # pandas' heading, or the count
        rest = numbers[1:]
        # In 0 3 1 2, the 0 may as well belong to an ordering of four, and so may the 3 in 3 0 1 2.
        if len(rest) == 2 * n or len(np.unique(numbers)) <= n:
            numbers = rest
    if len(numbers) == 2 * n and n > 1:
        index = numbers[::2]
        if index[0] in (0, 1) and (np.diff(index) == 1).all():  # a column of indices
            return numbers[1::2]
    return numbers


def _as_permutation(numbers: Floats, n: int) -> Ints:
    """Return the numbers counted from 0.

    Raises ValueError with the cause if they are no permutation of n things.
    """
    if len(numbers) != n:
        raise ValueError(_wrong_count(numbers, n))
    is_whole = np.isfinite(numbers) & (numbers == np.floor(numbers))
    if not is_whole.all():
        place = int(is_whole.argmin())
        raise ValueError(f"entry {place + 1:,} is {numbers[place]}, which is not a whole number")

    base = 0 if (numbers == 0).any() else 1
    last = n - 1 + base
    is_outside = (numbers < base) | (numbers > last)
    if is_outside.any():
        place = int(is_outside.argmax())
        raise ValueError(f"entry {place + 1:,} is {numbers[place]:.15g}, outside {base} to {last}")

    perm = (numbers - base).astype(np.int32)
    counts = np.bincount(perm, minlength=n)
    if counts.max() > 1:
        repeated = int(counts.argmax())
        first, second = np.flatnonzero(perm == repeated)[:2] + 1
        raise ValueError(f"entries {first:,} and {second:,} are both {repeated + base}")
    return perm


def _wrong_count(numbers: Floats, n: int) -> str:
    """Say that the count of numbers is wrong, with a remedy if the count suggests one."""
    cause = f"it has {len(numbers):,} numbers, but the matrix has {n:,} rows"
    if len(numbers) == n + 1 and numbers[0] in (0, n):
        return f"{cause}; if the first is their count or a heading, remove it"
    if len(numbers) == n - 1:
        return f"{cause}; a first line that is no number counts as a heading"
    if len(numbers) in (2 * n, 2 * n + 1):
        return f"{cause}; if there is a column of indices beside the ordering, remove it"
    return cause
