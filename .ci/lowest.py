"""Print pip constraints that hold each dependency at its lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    for requirement in project["dependencies"]:
        name, version = re.findall(r"([\w-]+)(?:\[.*])?>=([\d.]+)", requirement)[0]
        print(f"{name}=={version}")
