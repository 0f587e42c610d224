"""Each undocumented use of Snakemake. If one fails, mend cfc/sweep/internals.py."""

import subprocess
import sys

import pytest

SNAKEFILE = """
from cfc.sweep.internals import Internals

view = Internals(workflow)
print("facts", view.is_module, view.is_main_process, view.cores, view.submits_jobs)
print("config", [path.name for path in view.config_files], dict(view.config_overrides))
print("own resources", view.has_own_resources("made"))
view.limit_memory(77)
view.on_unlock(lambda: print("unlocking too"))

def steered(wildcards):
    view.count_as("made", "other")
    view.rerun_by_file_times_only()
    view.force(config.get("force", []))
    return []

rule made:
    input: steered
    output: "made.txt"
    params: k=config.get("key")
    resources: mem_mb=1000
    shell: "echo {params.k} > {output}"

rule other:
    output: "other.txt"
    shell: "touch {output}"

onstart:
    for job in view.planned_jobs():
        print("planned", job.inputs, job.outputs, job.threads, job.resources["mem_mb"])
"""


@pytest.fixture
def snakemake(here):
    def run(*arguments):
        command = [sys.executable, "-m", "snakemake", *arguments]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, f"Snakemake has changed:\n{result.stderr}"
        return result.stdout

    (here / "Snakefile").write_text(SNAKEFILE)
    (here / "c.yaml").write_text("a: 1")
    return run


def test_settings_planned_jobs_and_what_reruns(snakemake):
    output = snakemake("-c2", "--configfile", "c.yaml", "--config", "key=1")
    assert "facts False True 2 False" in output
    assert "config ['c.yaml'] {'key': 1}" in output
    assert "planned [] ['made.txt'] 1 77" in output
    assert "own resources False" in output
    again = snakemake("-c1", "--set-threads", "made=1", "--config", "key=2")
    assert "planned" not in again
    assert "own resources True" in again
    assert "made.txt" not in snakemake("-c1", "--forceall", "--omit-from", "other")
    forced = snakemake("-c1", "--resources", "mem_mb=90", "--config", "force=[made.txt]")
    assert "planned [] ['made.txt'] 1 90" in forced


def test_unlock_and_a_cluster(snakemake):
    assert "unlocking too" in snakemake("--unlock")
    generic = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "false"]
    assert "True\nconfig" in snakemake("--dry-run", "--jobs", "3", *generic)


SCRIPTS = """
from cfc.sweep.internals import Internals

rule all:
    input: "1.txt", "2.txt"

rule job:
    output: "{n}.txt"
    benchmark: "{n}.tsv"
    threads: lambda wildcards: int(wildcards.n)
    params: modules=["colorsys"]
    resources: tmpdir="scratch"
    script: "job.py"

onstart:
    Internals(workflow).fork_scripts(lambda params: params.get("modules"))
"""
JOB = """
import os, sys, time
held = b"x" * 300_000_000
time.sleep(1.2)
with open(snakemake.output[0], "w") as file:
    print("colorsys" in sys.modules, os.environ["OMP_NUM_THREADS"], os.environ["TMPDIR"], file=file)
"""


def test_a_forked_script_is_set_up_and_measured_as_any_other(snakemake, here):
    (here / "Snakefile").write_text(SCRIPTS)
    (here / "job.py").write_text(JOB)
    snakemake("-c3")
    assert [(here / f"{n}.txt").read_text() for n in "12"] == [
        "True 1 scratch\n",
        "False 2 scratch\n",
    ]
    benchmark = dict(zip(*map(str.split, (here / "1.tsv").read_text().splitlines()), strict=True))
    assert float(benchmark["max_rss"]) > 250
