"""Run the examples of some pages in the current folder: python docs/examples.py PAGE...

A block whose first line is a comment that names a file is saved under that name. Other python and
sh blocks run in order. This needs nothing but an installed cfc.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any


def blocks(page: Path) -> list[tuple[str, str]]:
    """Return the language and the text of each block of code."""
    return re.findall(r"^```(python|sh|yaml|text)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_page(page: Path) -> None:
    """Run a page. A text block that follows a command must be what the command prints."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    namespace: dict[str, Any] = {}
    printed = None
    sys.path.insert(0, os.getcwd())
    for language, code in blocks(page):
        if language == "text" and printed is not None and printed != code:
            raise AssertionError(f"{page} shows\n{code}but the command printed\n{printed}")
        printed = None
        if name := re.match(r"# (\S+\.(?:yaml|py))\n", code):
            Path(name[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, namespace)
        elif language == "sh":
            printed = subprocess.check_output(
                ["sh", "-ec", code], env=os.environ | {"PATH": path}, text=True
            )


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        run_page(Path(argument))
