import os
import pathlib
import shutil
import signal
import sys

import epsade
import pytest

# A shell's background jobs ignore Ctrl-C, and the tests that send it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The environment in which only the copy is found."""
    folder = tmp_path_factory.mktemp("installed")
    shutil.copytree(pathlib.Path(epsade.__file__).parent, folder / "epsade")
    command = folder / "bin" / "epsade"
    command.parent.mkdir()
    command.write_text(f"#!{sys.executable}\nfrom epsade.__main__ import main\nmain()\n")
    command.chmod(0o755)
    return {"PYTHONPATH": str(folder), "PATH": f"{command.parent}{os.pathsep}{os.environ['PATH']}"}
