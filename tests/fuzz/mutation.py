"""Random damage to a file's bytes, words and lines."""

import re

_TOKENS = (
    *(b"", b" ", b"\t", b"\n", b"\r", b"\0", b",", b";", b"|", b'"', b'""', b"#", b".", b"-"),
    *(b"0", b"-1", b"1", b"2", b"1e308", b"1e999", b"1e-320", b"nan", b"inf", b"NA", b"1,234"),
    *(b"2147483647", b"49999999", b"9" * 30, b"9" * 5000, b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff"),
    *(b"\xff\xfe", b"\xef\xbb\xbf", b"\xe9", "²".encode(), "٣".encode(), "\u2028".encode()),
    *(b"<", b">", b"&amp;", b"&x;", b"<a/>", b"<?x y?>", b"..", b"/", b"\\", b"C:\\", b"[", b"{"),
    *(b"mz", b"time", b"sample", b"file", b"spectrum", b"gel", b"dye", b"spot", b"Cy3", b"x"),
    *(b"sep=;\n", b"true", b"[]", b"{}", b"~", b"\\u0000"),
)
_WORD = re.compile(rb"[\w.+-]+")


def mutate(data, rng):
    for _ in range(rng.choice((1, 1, 1, 2, 3, 8))):
        data = rng.choice(_CHANGES)(data or b" ", rng)[: 2**18]
    return data


def _overwrite(data, rng):
    at = rng.randrange(len(data))
    new = rng.choice((rng.randbytes(1), rng.choice(_TOKENS)[:8]))
    return data[:at] + new + data[at + len(new) :]


def _insert(data, rng):
    at = rng.randrange(len(data) + 1)
    return data[:at] + rng.choice(_TOKENS) * rng.choice((1, 1, 1, 2, 3000)) + data[at:]


def _cut(data, rng):
    at = rng.randrange(len(data))
    return data[:at] + data[at + rng.choice((1, 4, 30, len(data))) :]


def _replace_word(data, rng):
    words = list(_WORD.finditer(data, 0, 20_000))
    if not words:
        return data
    word = rng.choice(words)
    new = rng.choice((rng.choice(_TOKENS), rng.choice(words)[0]))
    if rng.random() < 0.15:
        return data.replace(word[0], new[:30])
    return data[: word.start()] + new + data[word.end() :]


def _move_lines(data, rng):
    lines = data.splitlines(keepends=True)
    line = lines.pop(rng.randrange(len(lines)))
    lines.insert(rng.randrange(len(lines) + 1), line[:2000] * rng.choice((0, 1, 2, 50)))
    return b"".join(lines)


_CHANGES = (_overwrite, _insert, _cut, _replace_word, _replace_word, _move_lines)
