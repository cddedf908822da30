"""The manual keeps up with the product."""

import re
import shutil
import subprocess
from collections import Counter

import pytest

from daemon import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def test_the_drop_reasons_are_those_listed(replay):
    section = (ROOT / "docs/forwarding.md").read_text().split("## Drops")[1]
    assert set(re.findall(r"^\| `(\w+)`", section, re.M)) == set(replay([]).counters["drops"])


def test_every_field_and_value_that_a_file_can_hold_has_a_row_in_the_reference(pb):
    sections = (ROOT / "docs/fields.md").read_text().split("\n## ")[1:]
    rows = {section.split()[0]: re.findall(r"^\| `(\w+)` .*\w\S*\. \|$", section, re.M)
            for section in sections}
    messages = [pb.Config.DESCRIPTOR]
    for message in messages:
        assert rows[message.name] == [field.name for field in message.fields]
        for field in message.fields:
            if field.enum_type:
                assert len(rows[field.enum_type.name]) == len(field.enum_type.values)
            if field.message_type and field.message_type not in messages:
                messages.append(field.message_type)


def test_the_field_reference_and_the_schema_follow_the_proto():
    assert subprocess.run([ROOT / "scripts/reference", "--check"]).returncode == 0


@pytest.mark.parametrize("line, name", [("message Lacp {", "Lacp"),
                                        ("  bool passive = 1;", "Lacp.passive"),
                                        ("  EXCESS_DROP = 2;", "Excess.drop")])
def test_the_reference_is_not_written_while_a_comment_is_missing(tmp_path, line, name):
    script, proto = "scripts/reference", "control-shim/proto/braid/v1/config.proto"
    for file in (script, proto, "controllers/reference/proto/topology.proto",
                 "controllers/rsvp/proto/rsvp.proto"):
        (tmp_path / file).parent.mkdir(parents=True)
        shutil.copy(ROOT / file, tmp_path / file)
    (tmp_path / proto).write_text(
        re.sub(rf"(^ *//.*\n)+(?={re.escape(line)})", "", (ROOT / proto).read_text(), flags=re.M))
    result = subprocess.run([tmp_path / script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (1, f"config.proto has no comment above {name}\n")


def prose_of(page):
    """Without its blocks of code, where a comment looks like a heading."""
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.M | re.S)


def anchors_of(page):
    """As GitHub makes them from the headings. A repeated one gets -1, -2 and so on."""
    names = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                    for heading in re.findall(r"^#+ (.+)", prose_of(page), re.M))
    return {f"{name}-{n}" if n else name for name, count in names.items() for n in range(count)}


def test_every_link_leads_to_a_file_and_to_a_heading_in_it():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose_of(page)):
            target = page.parent / file if file else page
            if not target.exists() or anchor and anchor not in anchors_of(target):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_every_test_that_the_conformance_page_names_exists():
    def defined(pattern, glob):
        return [(path, found) for path in (ROOT / "tests").glob(glob)
                for found in re.findall(pattern, path.read_text(), re.M)]

    tests = {f"{path.name}::{name}" for path, name in defined(r"^def (test_\w+)", "e2e/*.py")}
    tests |= {".".join(name) for _, name in defined(r"^TEST(?:_F)?\((\w+),\s+(\w+)\)", "*/*.cc")}
    page = (ROOT / "docs/conformance.md").read_text()
    named = set(re.findall(r"`([^`\s]*test_\w[^`\s]*|[A-Z]\w*\.\w+)`", page))
    assert named and named - tests == set()
