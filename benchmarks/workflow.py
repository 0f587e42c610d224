"""Time, disk, overhead and resource use of a whole sweep.

python -m benchmarks.workflow CONFIG FOLDER runs the config on 2 cores in a new folder.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.measure import print_table
from cfc.config.reading import workflow_folder


def main(config: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    command = [sys.executable, "-m", "snakemake", "--cores", "2", "--directory", str(folder)]
    command += ["--snakefile", str(workflow_folder() / "Snakefile"), "--configfile", str(config)]
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=sys.stderr)
    wall, times = time.perf_counter() - start, os.times()
    processor, numerical, rows = times.children_user + times.children_system, 0.0, []
    for stage in sorted((folder / "logs").iterdir()):
        jobs = [json.loads(log.read_text()) for log in stage.rglob("*.log")]
        numerical += (seconds := sum(job["numerical_seconds"] for job in jobs))
        pairs = [("peak_mb", "mem_mb", 1), ("seconds", "runtime", 60), ("written_mb", "disk_mb", 1)]
        shares = (
            max(j[used] / (j["requested"][asked] * k) for j in jobs) for used, asked, k in pairs
        )
        rows.append(
            [stage.name, len(jobs), f"{seconds:.0f}", *(f"{share:.0%}" for share in shares)]
        )
    print("The last three columns are the most that any job used of its request.")
    print_table("stage, jobs, numerical seconds, memory, time, disk", rows)
    disk = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    print(
        f"{wall / 60:.1f} minutes and {disk / 1e9:.1f} GB. Of {processor:.0f} processor seconds, "
        f"{1 - numerical / processor:.0%} were outside numerical work."
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
