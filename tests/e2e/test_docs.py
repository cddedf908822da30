"""The manual keeps up with the product."""

import re
import subprocess

from daemon import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def test_the_drop_reasons_are_those_listed(replay):
    section = (ROOT / "docs/forwarding.md").read_text().split("## Drops")[1]
    assert set(re.findall(r"^\| `(\w+)`", section, re.M)) == set(replay([]).counters["drops"])


def test_every_field_of_the_configuration_is_described(pb):
    written = (page.read_text() for page in PAGES if page.name != "fields.md")
    words = set(re.findall(r"\w+", " ".join(written)))
    messages = pb.Config.DESCRIPTOR.file.message_types_by_name.values()
    assert {field.name for message in messages for field in message.fields} <= words


def test_the_field_reference_and_the_schema_follow_the_proto():
    assert subprocess.run([ROOT / "scripts/reference", "--check"]).returncode == 0


def test_every_link_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_test_that_the_conformance_page_names_exists():
    def defined(pattern, glob):
        return [(path, found) for path in (ROOT / "tests").glob(glob)
                for found in re.findall(pattern, path.read_text(), re.M)]

    tests = {f"{path.name}::{name}" for path, name in defined(r"^def (test_\w+)", "e2e/*.py")}
    tests |= {".".join(name) for _, name in defined(r"^TEST(?:_F)?\((\w+),\s+(\w+)\)", "*/*.cc")}
    page = (ROOT / "docs/conformance.md").read_text()
    named = set(re.findall(r"`([^`\s]*test_\w[^`\s]*|[A-Z]\w*\.\w+)`", page))
    assert named and named - tests == set()
