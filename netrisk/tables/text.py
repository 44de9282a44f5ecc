"""The one place where a file's bytes become text: packing, encodings and line ends."""

import codecs
import gzip
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from netrisk.core.errors import InputError
from netrisk.tables import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250")
_OTHER_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]
# The bytes of common characters. Korean passes for Chinese, but not the reverse, so it comes first.
_EAST_ASIAN = {
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"(?s)[\x81-\x83\x88-\x98].",
    "euc_jp": rb"[\xa1\xa4\xa5\xb0-\xcf][\xa1-\xfe]",
    "cp950": rb"(?s)[\xa4-\xc5].",
}
_MIXED = "UTF-8 mixed with cp1252"
_USUAL_SIGNS = "éèêàâçôîäöüßñóíáúãõøåæÉÄÖÜØÅÁÓłśżźąęćńčřšžěőŁŚŻČŠŽ€£¥’‘“”–—®™©°\xa0"


def require_file(path: Path, limit: int = limits.MAX_FILE_BYTES) -> None:
    try:
        if not path.exists():
            raise InputError(f"There is no file {path}. Check the path.")
        if not path.is_file():
            raise InputError(f"{path} is not a plain file. Give the path of a saved file.")
        limits.require_bytes(str(path), path.stat().st_size, limit, "Check that it is the right file.")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked if it is a gzip file or a zip archive of one file."""
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(path.open("rb"))
            start = stream.peek(4)[:4]
            if start[:2] == b"\x1f\x8b":
                stream = stack.enter_context(gzip.open(stream))
            elif start == b"PK\x03\x04":
                stream = stack.enter_context(_only_member(stack.enter_context(zipfile.ZipFile(stream)), path))
            yield stream
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}. Check the file, or save it again.") from None


def _only_member(archive: zipfile.ZipFile, path: Path) -> IO[bytes]:
    members = [one for one in archive.infolist() if one.file_size and "__MACOSX" not in one.filename]
    if len(members) != 1 or members[0].flag_bits & 1:
        raise InputError(f"{path} is not an archive of one unlocked file. Unpack it first.")
    limits.require_bytes(f"{path}, unpacked,", members[0].file_size, limits.MAX_FILE_BYTES)
    return archive.open(members[0])


class TextFile:
    """A text file in any encoding. `guessed` names the code page, if one had to be guessed."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.guessed: str | None = None
        self._page: str | None = None  # the encoding of the pieces, where it is known
        try:
            self._stated = encoding and codecs.lookup(encoding).name
            "".encode(self._stated or "utf-8")  # refuses codecs such as hex, which are not for text
        except LookupError:
            raise InputError(f"The encoding '{encoding}' is unknown. Use a name such as cp1252.") from None

    def blocks(self, size: int) -> Iterator[bytes]:
        """Runs of whole lines in UTF-8, of about `size` bytes. Only the last may lack its line end."""
        rest = b""
        total = 0
        for piece in self._pieces(size):
            total += len(piece)
            limits.require_bytes(str(self.path), total, limits.MAX_FILE_BYTES)
            piece = rest + piece if rest else piece
            cut = _last_line_end(piece) if len(piece) >= size else 0
            rest = piece[cut:]
            if len(rest) > limits.MAX_LINE_BYTES and b"\n" not in rest:
                cure = "Check that it is a table, with one row to a line."
                limits.require_bytes(f"A line of {self.path}", len(rest), limits.MAX_LINE_BYTES, cure)
            if cut:
                yield self._as_utf8(piece[:cut])
        if rest := rest.rstrip(b"\x00\x1a"):  # padding, and the end-of-file mark of DOS
            yield self._as_utf8(rest)

    def _pieces(self, size: int) -> Iterator[bytes]:
        """Bytes in which a line ends with the byte 10: UTF-16 and UTF-32 are recoded here."""
        with opened(self.path) as stream:
            piece = stream.read(size)
            wide = _wide_encoding(piece, self._stated)
            if wide or piece.startswith(codecs.BOM_UTF8):
                self._page = "utf-8" if wide else None
            else:
                self._page = self._stated
            decoder = codecs.getincrementaldecoder(wide)() if wide else None
            first = True
            lone_returns = False
            while piece:
                if decoder:
                    try:
                        piece = decoder.decode(piece).encode()
                    except UnicodeError:
                        raise self._undecodable(str(wide)) from None
                while first and piece.startswith(codecs.BOM_UTF8):
                    piece = piece[3:]
                first = False
                lone_returns = lone_returns or bool(re.search(rb"\r[^\n]", piece[: 2**20]))
                yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if lone_returns else piece
                piece = stream.read(size)

    def _as_utf8(self, block: bytes) -> bytes:
        if block.isascii():
            return block
        try:
            return block.decode(self._page or "utf-8").encode()
        except UnicodeError:
            if self._page:
                raise self._undecodable(self._page) from None
        self.guessed = self.guessed or _code_page(block)
        if self.guessed == _MIXED:
            return re.sub("[\udc80-\udcff]", _stray_byte, block.decode(errors="surrogateescape")).encode()
        return block.decode(self.guessed, errors="replace").encode()

    def _undecodable(self, encoding: str) -> InputError:
        return InputError(f"{self.path} is not {encoding} text. Save it as UTF-8, or correct `encoding`.")


def _last_line_end(piece: bytes) -> int:
    """Where to cut, stepping back over line ends that lie inside a quoted cell."""
    last = piece.rfind(b"\n") + 1
    cut = last
    quotes = piece.count(b'"', 0, cut) if b'"' in piece else 0
    for _ in range(100):
        if quotes % 2 == 0 and cut:
            return cut
        earlier = piece.rfind(b"\n", 0, max(cut - 1, 0)) + 1
        quotes -= piece.count(b'"', earlier, cut)
        cut = earlier
    return last


def _wide_encoding(start: bytes, stated: str | None) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if stated and re.fullmatch(r"utf-(16|32)-.e", stated):
        return stated
    # Without a mark, plain letters and digits show UTF-16 by a zero in every other byte.
    even = start[:2000:2]
    odd = start[1:2000:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.1 * len(odd) else None


def _stray_byte(found: re.Match[str]) -> str:
    return bytes([ord(found[0]) - 0xDC00]).decode("cp1252", errors="replace")


def _east_asian_page(sample: bytes) -> str | None:
    """The encoding in which the text is whole words of common characters, which each keeps in one range."""
    shares = {}
    for page, common in _EAST_ASIAN.items():
        text = sample.decode(page, errors="replace")
        letters = re.sub(r"[\x00-\x7f\u3000-\u303f\uff01-\uff5e・]", "", text)
        in_words = sum(map(len, re.findall(r"[^\x00-\x7f]{2,}", text)))
        if letters and text.count("\ufffd") <= len(letters) // 50 and in_words > 0.7 * len(letters):
            coded = [letter.encode(page, errors="replace") for letter in letters]
            shares[page] = sum(bool(re.fullmatch(common, one)) for one in coded) / len(letters)
            if page == "cp949":  # Chinese read as Korean gives syllables that no word has
                is_usual = sum(map(_is_usual_syllable, letters)) > 0.8 * len(letters)
                is_prose = len(set(letters)) > 8 or bool(re.search("[가-힣] [가-힣]", text))
                shares[page] = float(shares[page] > 0.9 and (is_usual or is_prose))
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] > 0.8 else None


def _is_usual_syllable(letter: str) -> bool:
    parts = unicodedata.name(letter, "").removeprefix("HANGUL SYLLABLE ")
    return bool(
        re.fullmatch(r"[GNDRMBSJCKTPH]?(A|AE|EO|E|O|U|EU|I|YEO|WA|WEO)(G|N|L|M|B|NG)?|\w*[AEIOU]", parts)
    )


def _code_page(block: bytes) -> str:
    """The likeliest legacy encoding of text that is not UTF-8."""
    sample = b"\n".join([line[:2000] for line in block.split(b"\n") if not line.isascii()][:200])
    as_utf8 = sample.decode(errors="replace")
    if len(re.findall("[À-ÿ’“”–€]", as_utf8)) >= as_utf8.count("\ufffd"):
        return _MIXED
    if page := _east_asian_page(sample):
        return page
    runs = re.findall(rb"[\x80-\xff]+", sample)
    in_long_runs = sum(len(run) for run in runs if len(run) >= 3)
    if in_long_runs > 0.6 * sum(map(len, runs)):  # whole words outside ASCII: not a Latin alphabet
        if all(re.fullmatch(rb"[\xc0-\xdf]?[\xe0-\xff\xb8]*", word) for word in runs):
            return "cp1251"  # capitalised Cyrillic words, which are too few for statistics
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_PAGES).best():
            return best.encoding

    # Statistical detectors are unreliable on a few accents, so count the usual ones instead.
    def plausibility(page: str) -> int:
        text = sample.decode(page, errors="replace")
        misplaced = len(re.findall(r"[a-z][À-ÞŁŚŻČŠŽ]|[A-Za-z][“”–—®™©£¥€][a-z]|[£¥][a-zà-ÿ]", text))
        return sum(map(text.count, _USUAL_SIGNS)) - misplaced

    return max(_LATIN_PAGES, key=plausibility)
