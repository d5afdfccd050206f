import pytest

from wire.errors import InputError
from wire.textfile import read_text


def saved(tmp_path, data):
    (tmp_path / "file.txt").write_bytes(data)
    return tmp_path / "file.txt"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end_reads_the_same(tmp_path, encoding, ending):
    text = 'name = "Süd 20 °C"\n\nkv = 110\n'
    path = saved(tmp_path, (text.replace("\n", ending) + "\x1a\x1a").encode(encoding))
    assert read_text(path, 1000) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Estação de Medição", "cp1252"),
        ("Größe, Übertrager", "cp1252"),
        ("Подстанция Южная, ввод 1", "cp1251"),
        ("Подстанция Южная, ввод 1", "cp866"),
        ("ЛИНИЯ ЮЖНАЯ", "cp1251"),
        ("ЛИНИЯ ЮЖНАЯ", "cp866"),
        ("220kV母线电压", "gbk"),
    ],
)
def test_legacy_code_pages(tmp_path, text, encoding):
    assert read_text(saved(tmp_path, text.encode(encoding)), 1000) == text


def test_a_stray_byte_does_not_spoil_the_rest_of_utf_8(tmp_path):
    data = "Estação de Medição".encode() + b"\xe9"
    assert read_text(saved(tmp_path, data), 1000) == "Estação de Medição\ufffd"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (bytes(range(256)), "binary data"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00abc", "office document"),
        (b"x" * 1001, "limit of 1000 bytes"),
        ("abc".encode("utf-16")[:-1], "broken UTF-16"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    with pytest.raises(InputError, match=f"file.txt.*{cause}"):
        read_text(saved(tmp_path, data), 1000)


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, 1000)
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent", 1000)
    with pytest.raises(InputError, match="limit"):
        read_text("/dev/zero", 1000)
