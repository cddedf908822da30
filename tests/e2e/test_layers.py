"""scripts/layers finds what it is there to find."""

import subprocess

import pytest

from daemon import ROOT


@pytest.mark.parametrize("files, message", [
    ({"client/a.cc": "rib/b.h"}, "client/ must not see rib/"),
    ({"rib/model/a.cc": "rib/features/link/b.h"}, "the RIB names no feature"),
    ({"dataplane/x/a.cc": "dataplane/y/b.h", "dataplane/y/c.cc": "dataplane/x/d.h"}, "a circle"),
    ({"common/a.cc": "common/x/b.h", "common/x/b.cc": "common/a.h"}, "a circle"),
])
def test_an_include_that_points_the_wrong_way_is_named(folder, files, message):
    for file, header in files.items():
        for path in folder / file, folder / header:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        (folder / file).write_text(f'#include "{header}"\n')
    result = subprocess.run([ROOT / "scripts/layers", folder], capture_output=True, text=True)
    assert result.returncode == 1 and message in result.stderr
