import codecs

import pytest

from shiftwatch.config.encoding import assumes_code_page, decode_text, to_utf8
from shiftwatch.errors import InputError

TEXT = "name: température\nunit: €\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    data = TEXT.replace("\n", line_end).encode(encoding)
    assert decode_text(data) == TEXT
    assert assumes_code_page(data) == (encoding == "cp1252")


def test_big_endian_marks_are_honoured():
    assert decode_text(codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be")) == TEXT
    assert decode_text(codecs.BOM_UTF32_BE + TEXT.encode("utf-32-be")) == TEXT


def test_joined_files_keep_their_own_encodings_and_lose_their_marks():
    data = TEXT.encode("utf-8-sig") + TEXT.encode("cp1252") + TEXT.encode("utf-8-sig") + b"\x1a"
    assert decode_text(data) == TEXT * 3


def test_a_stray_byte_leaves_the_rest_of_its_line_alone():
    assert decode_text("Zürich, Genève, ".encode() + "Bâle".encode("cp1252")) == "Zürich, Genève, Bâle"


def test_a_named_encoding_is_used():
    assert decode_text("задержка".encode("cp1251"), "cp1251") == "задержка"


@pytest.mark.parametrize("name", ["klingon", "hex"])
def test_an_unknown_encoding_is_an_input_error(name):
    with pytest.raises(InputError, match=f'unknown encoding "{name}"'):
        decode_text(b"1", name)


@pytest.mark.parametrize("data", [b"", b"1", b"time,value\n1,2\n"])
def test_a_clean_file_is_not_copied(data):
    assert to_utf8(data) is data
