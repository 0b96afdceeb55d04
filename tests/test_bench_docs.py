import pytest

from bench.docs import fill


def test_fill_replaces_one_section_and_nothing_else(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("a\n<!-- begin x -->old<!-- end x -->\nb\n<!-- begin y -->\nkept\n<!-- end y -->\n")
    for _ in range(2):
        fill(page, "x", r"new \1")
    assert (
        page.read_text()
        == "a\n<!-- begin x -->\n\nnew \\1\n\n<!-- end x -->\nb\n<!-- begin y -->\nkept\n<!-- end y -->\n"
    )
    with pytest.raises(ValueError, match="begin z"):
        fill(page, "z", "")
