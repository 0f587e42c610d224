"""Set up .venv with the pinned packages, then run the workflow or the tests in it.

python3 bootstrap.py run [snakemake arguments]
python3 bootstrap.py test [pytest arguments]
python3 bootstrap.py install
"""

import hashlib
import importlib.util
import os
import re
import subprocess
import sys
import urllib.parse
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / "bin" / "python")
PINS = ROOT / "envs" / "pins.txt"
PIP = "pip-25.3-py3-none-any.whl"
PIP_SHA256 = "9655943313a94722b7774661c21049070f6bbb0a1516bf02f7c8d5d9201514cd"


def succeeds(*command: str) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def downloaded_pip() -> str:
    """Fetch pip's wheel, which runs as it is, for a Python that has neither ensurepip nor pip."""
    index = os.environ.get("PIP_INDEX_URL", "https://pypi.org/simple").rstrip("/") + "/pip/"
    with urllib.request.urlopen(index) as page:
        link = re.findall(f'href="([^"#]*{re.escape(PIP)})', page.read().decode())[0]
    with urllib.request.urlopen(urllib.parse.urljoin(index, link)) as file:
        wheel = file.read()
    if hashlib.sha256(wheel).hexdigest() != PIP_SHA256:
        sys.exit(f"{PIP} arrived damaged. Run this again, or install python3-venv.")
    (ENVIRONMENT / PIP).write_bytes(wheel)
    return str(ENVIRONMENT / PIP / "pip")


def create() -> None:
    if not os.path.exists(PYTHON):
        venv.create(ENVIRONMENT, symlinks=True, clear=True)
    if succeeds(PYTHON, "-m", "pip", "--version") or succeeds(PYTHON, "-m", "ensurepip"):
        return
    if importlib.util.find_spec("pip"):
        pip = [sys.executable, "-m", "pip", "--python", PYTHON]
    else:
        pip = [PYTHON, downloaded_pip()]
    subprocess.run([*pip, "install", "--quiet", "pip"], check=True)


def install(extras: str) -> None:
    """Install the project, unless the same pins were installed here before."""
    recipe = PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(recipe).hexdigest()[:16]}-{extras}"
    if any(ENVIRONMENT.glob(f"{stamp.name}*")):
        return
    print(f"Installing into {ENVIRONMENT}, which takes a minute or two.", file=sys.stderr)
    create()
    options = ["--quiet", "--disable-pip-version-check", "--constraint", "envs/pins.txt"]
    command = [PYTHON, "-m", "pip", "install", *options, "--editable", f".[{extras}]"]
    subprocess.run(command, check=True, cwd=ROOT)
    subprocess.run([PYTHON, "-m", "compileall", "-q", "cfc"], check=True, cwd=ROOT)
    subprocess.run([PYTHON, "-m", "cfc.precompile"], check=True, cwd=ROOT)
    stamp.touch()


def main(action: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("cfc needs Python 3.11 or later. Run this script with one.")
    commands = {
        "run": ["cfc", "run"],
        "test": ["pytest", "-n", "2"],
        "install": ["cfc", "--version"],
    }
    if action not in commands:
        sys.exit(__doc__)
    try:
        install("cluster,dev" if action == "test" else "cluster")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"The installation failed: {error}\nCheck the network, then run this again.")
    os.environ["PATH"] = os.pathsep.join([str(ENVIRONMENT / "bin"), os.environ.get("PATH", "")])
    if action == "test":
        os.chdir(ROOT)
    os.execv(PYTHON, [PYTHON, "-m", *commands[action], *arguments])


if __name__ == "__main__":
    main(*sys.argv[1:])
