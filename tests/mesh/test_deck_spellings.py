"""One mesh in every spelling that Nastran and Abaqus allow, and with random damage."""

import os
import random
import warnings

import numpy as np
import pytest
from helpers import assert_close, uneven_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from test_decks import REFUSED, THICKNESSES, WHOLE

from dolfinx_specht._mesh.reading.preparation import Preparation
from dolfinx_specht._mesh.reading.sources import read_source

pytestmark = pytest.mark.serial
POINTS, CELLS = uneven_grid(2)
POINTS = np.c_[POINTS, POINTS @ [0.3, 0.2]] + 1
seeds = st.integers(0, 2**32)


def spelt(rng, value, width):
    """A real number, with as many digits as fit."""
    digits = width - 6
    mantissa, exponent = f"{value:.{digits}E}".split("E")
    options = [f"{value:.{digits + 1}f}", f"{mantissa}{int(exponent):+}"]
    options += [f"{mantissa}{letter}{int(exponent)}" for letter in "EeD"]
    return rng.choice(options)


def local_system(rng, kind):
    """Its origin, its axes, and the points in it. Spherical angles are Nastran's."""
    origin = np.array([rng.uniform(-2, 0) for _ in range(3)])
    axes = Rotation.from_rotvec([rng.uniform(-2, 2) for _ in range(3)]).as_matrix()
    x, y, z = ((POINTS - origin) @ axes.T).T
    around, radius = np.degrees(np.arctan2(y, x)), np.sqrt(x**2 + y**2 + z**2)
    local = {
        "R": [x, y, z],
        "C": [np.hypot(x, y), around, z],
        "S": [radius, np.degrees(np.arccos(z / radius)), around],
    }
    return origin, axes, np.transpose(local[kind])


def nastran_card(rng, name, fields):
    has_reals = any(isinstance(field, float) for field in fields)
    is_large, is_free = rng.random() < 0.5, rng.random() < 0.5
    is_large |= has_reals and not is_free
    width, count = (16, 4) if is_large else (8, 8)
    texts = [spelt(rng, f, 16) if isinstance(f, float) else str(f) for f in fields]
    rows, lines = [texts[k : k + count] for k in range(0, len(texts), count)], []
    sign = "*" if is_large else "+"
    head = name + "*" * is_large
    for number, row in enumerate(rows, 1):
        mark = rng.choice(["", sign + str(rng.randrange(10**6))]) if number < len(rows) else ""
        row += [""] * (count - len(row)) * bool(mark)
        if is_free:
            line = rng.choice([",", ", ", " , "]).join(
                [head, *row, mark][: 1 + len(row) + bool(mark)]
            )
        elif not is_large and not mark and rng.random() < 0.3:
            line = "\t".join([head, *row])
        else:
            line = f"{head:8}" + "".join(rng.choice([f.ljust, f.rjust])(width) for f in row) + mark
        lines.append(
            rng.choice([str.upper, str.lower])(line) + rng.choice(["", " $ a, b", "\n$", "\n"])
        )
        head = mark or (sign if is_large or rng.random() < 0.5 else "")
    return "\n".join(lines) + "\n"


def nastran_deck(rng, numbers):
    kind = rng.choice("RCS")
    origin, axes, local = local_system(rng, kind)
    cards = [(f"CORD2{kind}", [5, "", *origin, *(origin + axes[2]), *(origin + axes[0] + axes[2])])]
    for number, own, point in zip(numbers, local, POINTS, strict=True):
        cards.append(
            ("GRID", rng.choice([[number, 5, *own], [number, rng.choice([0, ""]), *point]]))
        )
    for number, cell in enumerate(numbers[CELLS], 1):
        name = rng.choice(["CTRIA3", "CTRIAR", "CTRIA6", "CPLSTS3"])
        cards.append((name, [number, rng.choice([number, ""]), *cell]))
        cards.append(("PSHELL", [number, 1, number / 8]))
    cards += [("SPC1", [3, 123, *numbers[:3]]), ("CELAS2", [99, 1.0, numbers[0], 3])]
    rng.shuffle(cards)
    texts = [nastran_card(rng, *card) for card in cards]
    main = "".join(["CEND\nBEGIN BULK\n", *texts[:9], "INCLUDE 'mo\n  re.txt'\n", "ENDDATA\n"])
    return main, "".join(texts[9:])


def abaqus_deck(rng, numbers):
    def line(*fields):
        texts = [spelt(rng, f, 20) if isinstance(f, float) else str(f) for f in fields]
        ending = rng.choice(["", ",", "\n** a, *b", "\n"])
        return rng.choice([",", ", ", "\t,"]).join(texts) + ending + "\n"

    def keyword(text):
        text = rng.choice([str.upper, str.lower, str.title])(text)
        return (
            "*"
            + text.replace(",", rng.choice([",", ", ", ",\n "])).replace(
                "=", rng.choice(["=", " = "])
            )
            + "\n"
        )

    kind = rng.choice("RCS")
    origin, axes, local = local_system(rng, kind)
    if kind == "S":  # Abaqus takes the angle around first, and then the one from the plane
        local = np.c_[local[:, 0], local[:, 2], 90 - local[:, 1]]
    text = (
        keyword("system") + line(*origin, *(origin + axes[0])) + line(*(origin + axes[:2].sum(0)))
    )
    text += keyword(f"node,system={kind}") + "".join(
        line(n, *x) for n, x in zip(numbers[:4], local, strict=False)
    )
    text += keyword("system") + keyword("node")
    text += "".join(line(n, *x) for n, x in zip(numbers[4:], POINTS[4:], strict=True))
    more = ""
    for number, (a, b, c) in enumerate(numbers[CELLS], 1):
        more += keyword(
            f"element,type={rng.choice(['S3R', 'STRI3', 'M3D3', 'CPS3'])},elset=e{number}"
        )
        more += rng.choice([line(number, a, b, c), f"{number}, {a},\n" + line(b, c)])
        more += keyword(f"shell section,elset=e{number},material=m") + line(number / 8)
    more += keyword("nset,nset=first") + line(numbers[0])
    more += keyword("nset,nset=next,generate") + line(
        numbers[1], numbers[2], numbers[2] - numbers[1]
    )
    return text + "*Include, input=more.txt\n", more + '*Nset, nset="SPC 3"\n' + line(
        "first", "NEXT"
    )


@settings(max_examples=60)
@given(seed=seeds)
@pytest.mark.every_case
@pytest.mark.parametrize(("suffix", "write"), [("bdf", nastran_deck), ("inp", abaqus_deck)])
def test_every_spelling_gives_the_same_mesh(tmp_path_factory, suffix, write, seed):
    rng, folder = random.Random(seed), tmp_path_factory.mktemp("deck")
    numbers = np.sort(rng.sample(range(1, 10**6), len(POINTS)))
    for name, text in zip((f"deck.{suffix}", "more.txt"), write(rng, numbers), strict=True):
        encoding, newline = rng.choice(["utf-8", "utf-8-sig", "utf-16"]), rng.choice(["\n", "\r\n"])
        (folder / name).write_text(text, encoding=encoding, newline=newline)
    source = read_source(folder / f"deck.{suffix}")
    (block,) = source.blocks
    order = np.argsort(block.thickness)
    assert_close(block.thickness[order], np.arange(1, 9) / 8, 1e-8)
    assert_close(source.points[block.nodes[order]], POINTS[CELLS], 1e-8)
    (wall,) = (own for own in source.node_sets if own.name == "SPC 3")
    assert_close(np.sort(source.points[wall.nodes], axis=0), np.sort(POINTS[:3], axis=0), 1e-8)


def damaged(rng, text):
    words = [
        "",
        "0",
        "-1",
        "1e400",
        "nan",
        "9" * 12,
        "=",
        "==",
        "*",
        "+",
        ",",
        "\n",
        "THRU",
        "\0",
        "é",
    ]
    for _ in range(rng.randint(1, 4)):
        start, other = sorted(rng.randrange(len(text) + 1) for _ in range(2))
        new = rng.choice([*words, text[other : other + rng.randrange(80)]])
        text = text[:start] + new + text[start + rng.choice([0, 1, 1, 4, 30]) :]
    return text


def test_damaged_decks_give_a_mesh_or_a_refusal(tmp_path):
    """Set SPECHT_FUZZ to try more than the 600."""
    rng, numbers = random.Random(0), np.arange(1, 10)
    decks = [*WHOLE.items(), *THICKNESSES.items(), *((name, t) for name, (t, _) in REFUSED.items())]
    decks = [(name, text) for name, text in decks if not name.startswith("many")]
    decks += [
        ("all.bdf", "".join(nastran_deck(rng, numbers)[::-1]).replace("CEND\nBEGIN BULK", ""))
    ]
    decks += [("all.inp", "".join(abaqus_deck(rng, numbers)))]
    (tmp_path / "more.txt").write_text("\n")
    meshes = 0
    for _ in range(int(os.environ.get("SPECHT_FUZZ", 600))):
        name, text = rng.choice(decks)
        (tmp_path / name).write_text(damaged(rng, text))
        with warnings.catch_warnings(action="ignore"):
            try:
                Preparation(read_source(tmp_path / name), False, rng.random() < 0.5).result()
                meshes += 1
            except ValueError as refusal:
                assert refusal.__cause__ is None, (
                    tmp_path / name
                ).read_text()  # so none slipped through
    assert meshes > 15
