import pytest

from tsbl_port.bridge.m_file import outline_of


@pytest.mark.parametrize(
    ("text", "names", "outside"),
    [
        ("x = a(end); s.end = 1;\nfunction f\nif x, end\nend", ["f"], 2),
        ("function [a, b] = f(x) a = x; end\nfunction y = g()\nendfunction", ["f", "g"], 0),
        ("function f\nfunction nested\nend\nend", ["f"], 0),
        ("function f\nif x, end\nfunction g\ny = 1;", ["f", "g"], 0),
        ("function f(x)\narguments\nx double\nend\ndisp(x)\nend", ["f"], 0),
        ("1; function f\nunwind_protect\nend_unwind_protect\nend\nf", ["f"], 2),
        ("%{\nfunction f\n%}\nx = 'function g'; # function h", [], 1),
    ],
)
def test_functions_and_the_statements_outside_them(text, names, outside):
    outline = outline_of(text)
    assert ([f.name for f in outline.functions], len(outline.outside)) == (names, outside)
    assert all(text[f.name_at :].startswith(f.name) for f in outline.functions)


def test_a_body_starts_after_its_signature():
    text = "function [a, b] = f(x, ... the first\n y) a = g(x); end"
    assert text[outline_of(text).functions[0].body :] == " a = g(x); end"
