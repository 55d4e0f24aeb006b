"""The manual's shell and Python blocks, each in a folder of its own."""

import os
import pathlib
import re
import shutil
import subprocess
import sys

import pytest

ROOT = pathlib.Path(__file__).parents[3]
BLOCKS = [
    pytest.param(language, text, id=f"{page.stem}-{number}")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for number, (language, text) in enumerate(
        re.findall(r"```(sh|bash|python)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    )
]
# Building and testing are what brought us here, and a benchmark need not take its minute.
PRELUDE = """
cargo() { [ "$1" = install ] || epsade "${@:4}"; }
pip() { test -f "$CHECKOUT/pyproject.toml"; }
scripts/test() { test -x "$CHECKOUT/scripts/test"; }
bindings/c/install() { "$CHECKOUT/bindings/c/install" "$@"; }
epsade() {
    [[ "$1" != bench || "$2" = --compare ]] || set -- "$@" --cases 20 --max-evals 100 --repeat 1
    command epsade "$@"
}
"""


@pytest.mark.parametrize(("language", "text"), BLOCKS)
def test_a_block_runs_and_prints_what_it_says(installed, language, text, tmp_path):
    if "examples/filter" in text and not shutil.which("ngspice"):
        pytest.skip("there is no ngspice")
    for folder in ("examples", "papers", "bindings/c/examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "plan.toml").write_text('problems = ["g06"]\nruns = 100')
    target = pathlib.Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
    surroundings = {
        "CHECKOUT": str(ROOT),
        "EPSADE_LIBRARIES": str(target / "debug"),
        "HOME": str(tmp_path),
        "SLURM_ARRAY_TASK_ID": "1",
    }
    shell = ["bash", "-euo", "pipefail", "-c", PRELUDE + text]
    run = subprocess.run(
        [sys.executable, "-c", text] if language == "python" else shell,
        env=os.environ | installed | surroundings,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    for promised in re.findall(r"print\(.*  # (.*)", text):
        assert promised in run.stdout.splitlines()
