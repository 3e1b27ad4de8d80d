"""Past the first rows, a kernel splits the lines. It must read what Python reads."""

import io
import random

import numpy as np
import pytest

import treedy
from treedy.tables import layout
from treedy.text import scanning, source

ODD_NUMBERS = ["", "NA", " 7 ", "1e-300", "007", "+.5", "-0", '"2.5"', "0." + "3" * 40, "1e400"]
WORDS = ["a", "b", " a", '"a"', '"x{0}y"', '"say ""so"""', "5'3\"", "é", '""', "?"]


def lines_of(rng, delimiter, odd):
    for row in range(700):
        real, whole, word = repr(rng.gauss(0, 10 ** rng.randrange(5))), str(rng.randrange(10**6)), rng.choice("abc")
        if row > 250 and rng.random() < odd:
            real, word = rng.choice(ODD_NUMBERS[:-1]), rng.choice(WORDS).format(delimiter)
            real = real or "?"
            yield rng.choice(["", "  ", "# a comment"] if rng.random() < 0.05 else [""])
        yield delimiter.join([real.replace(".", ",") if delimiter == ";" else real, word, whole, str(row % 3)])


def contents(text, monkeypatch, *, by_kernel, **options):
    monkeypatch.setattr(source, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(layout, "_SAMPLE_CELLS", 0)
    monkeypatch.setattr(scanning, "WORTHWHILE_BYTES", 0 if by_kernel else 10**9)
    table = treedy.read_table(io.BytesIO(text.encode()), **options)
    return {
        each.name: np.array(each.labels)[each.codes].tolist() if each.labels else list(map(repr, each.values + 0.0))
        for each in table._columns
    }


@pytest.mark.parametrize(("delimiter", "margin"), [(",", ""), (";", ";"), ("\t", ""), (" ", " "), ("|", "|")])
@pytest.mark.parametrize("odd", [0, 0.2])
def test_the_kernel_reads_what_python_reads(delimiter, margin, odd, monkeypatch):
    lines = [delimiter.join("wxyz"), *lines_of(random.Random(1), delimiter, odd)]
    text = "".join(
        f"{margin}{line}{margin}\n" if delimiter in line.strip("# acoment") else f"{line}\n" for line in lines
    )
    scans, scan = [], scanning.scanned
    monkeypatch.setattr(scanning, "scanned", lambda *arguments: scans.append(scan(*arguments)) or scans[-1])
    found = contents(text, monkeypatch, by_kernel=True, missing="value")
    assert sum(each is not None for each in scans) > 3
    assert [len(cells) for cells in found.values()] == [700] * 4
    assert found == contents(text, monkeypatch, by_kernel=False, missing="value")


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ("1.5,a,3", "expected 4 cells, found 3"),
        ("1.5,a,3,1,1", "expected 4 cells, found 5"),
        ("1.5,a,,1", "row 598, column 'y' is missing"),
        ('1.5,"a,3,1', "a quote is opened here and never closed"),
        ("w,x,y,z", "the header stands here again"),
    ],
)
def test_a_late_mistake_has_its_line(wrong, words, monkeypatch):
    lines = ["w,x,y,z", *lines_of(random.Random(2), ",", 0)]
    lines[400:400] = ["", '1.5,"two\nlines",3,1']
    lines[599] = wrong
    with pytest.raises(treedy.InvalidFileError, match=f"line 601: {words}"):
        contents("\n".join(lines), monkeypatch, by_kernel=True)


def test_numbers_that_were_read_as_such_can_be_labels(monkeypatch):
    cells = [str(n % 150) for n in range(600)] + ["x", "y", "z", "u", "v", "w"]
    text = "a,b\n" + "".join(f"{cell},1\n" for cell in cells)
    assert contents(text, monkeypatch, by_kernel=True, categories=["a"])["a"] == cells
