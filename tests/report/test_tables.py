import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from wcomp.report.tables import Cell, Line, Table, html_table, latex_table, markdown_table, terminal_table

NAMES = ["<b>a</b> & b", r"\input{x} 100% $_^#~", "a|b *c* `d` [e](f)", "[x", "*y", "é中\n\x1b[2J\udcff", "0012"]


def table(names, label="h6", columns=2):
    cells = [Cell("-1.50", best=True), *[Cell("30.25", interpolated=True)] * (columns - 1)]
    header = ["image", "codec", *(f"{n}:1" for n in range(columns))]
    return Table("Title", header, [(name, [Line(label, cells), Line("d6", cells)]) for name in names])


def test_html_cells_are_text():
    root = ElementTree.fromstring(html_table(table(NAMES)))
    assert [body[0][0].text for body in root.iter("tbody")] == [*NAMES[:5], r"é中\n\x1b[2J\udcff", "0012"]


def test_markdown_cells_are_text():
    lines = markdown_table(table(NAMES)).splitlines()[4::2]
    for name, line in zip(NAMES[:5], lines, strict=False):
        _, first, *rest = re.split(r"(?<!\\)\|", line)
        assert len(rest) == 4 and rest[1].strip() == "**-1.50**"
        assert re.sub(r"\\(.)", r"\1", first.strip()) == name
        assert not set(re.sub(r"\\.", "", first)) & set("<>*_`[]&$~")
    assert "0012" in lines[-1]


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_latex_compiles_with_no_package_and_loses_no_row(tmp_path):
    body = latex_table(table([*NAMES, *(f"picture{n}" for n in range(60))]))
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}"
    (tmp_path / "t.tex").write_text(source, encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"], cwd=tmp_path, check=True)
    text = subprocess.run(["pdftotext", "t.pdf", "-"], cwd=tmp_path, check=True, capture_output=True).stdout.decode()
    assert text.count("picture") == 60 and "input{x} 100%" in text


@pytest.mark.parametrize("label", ["h6", "lattice:" + "0.123456789," * 9])
def test_terminal_fits_80_columns_and_keeps_every_cell(label):
    text = terminal_table(table(["n" * 150, *NAMES], label, columns=14))
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("*-1.50") == 16 and text.count("~30.25") == 16 * 13
    assert "\x1b" not in text


def test_a_wrapped_name_keeps_the_lines_between_groups():
    _, *groups = terminal_table(table(["a long name " * 4, "second", "third"])).split("\n\n")
    assert [group.count("d6") for group in groups] == [1, 1, 1]
