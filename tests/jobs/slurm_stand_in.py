"""Stand-ins for srun and scontrol, as their manual pages describe them, and for the programs.

Each is this file under another name, and appends what it did to the file CALLS, in JSON.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path


def log(*entry):
    with open(os.environ["CALLS"], "a") as calls:
        print(json.dumps(entry), file=calls)


def srun(*words):
    """--nodes and --ntasks default to the allocation's, and a rank goes on each of those nodes."""
    options, words = {}, list(words)
    while words[0].startswith("--"):
        name, has_value, value = words.pop(0)[2:].partition("=")
        assert name in ("nodes", "ntasks", "distribution", "kill-on-bad-exit"), name
        options[name] = value if has_value else "1" if name == "kill-on-bad-exit" else words.pop(0)
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_TASKS_PER_NODE"])
    slots = [int(tasks) for tasks, repeats in groups for _ in range(int(repeats or 1))]
    tasks = int(options.get("ntasks", os.environ["SLURM_NTASKS"]))
    nodes = min(int(options.get("nodes", len(slots))), tasks)
    if nodes > len(slots) or tasks > sum(sorted(slots)[-nodes:]):
        sys.exit("srun: error: Unable to create step: More processors requested than permitted")
    log("srun", tasks, nodes)
    status = subprocess.run(words).returncode
    if status and options.get("kill-on-bad-exit", "0") == "0":
        log("waits until the time limit")
    return status


def scontrol(*words):
    assert words == ("requeue", os.environ["SLURM_JOB_ID"])
    log("requeue")


def femdynamo(*words):
    """Takes what the real parser takes, and then ends as ENDING says."""
    from femdynamo import InputError
    from femdynamo.cli.arguments import COMMANDS, build_parser
    from femdynamo.cli.petsc_options import split_arguments
    from femdynamo.files.folder import prepare_folder

    log(*words)
    ending = os.environ["ENDING"]
    if ending == "node failure at once":
        return 137
    try:
        arguments = build_parser().parse_args(split_arguments(words, COMMANDS)[0])
        folder = Path(arguments.operand if words[0] == "resume" else arguments.out)
        if words[0] == "run":
            prepare_folder(folder, arguments.overwrite)
    except InputError:
        return 2
    for name in ("stop", "summary.json"):
        (folder / name).unlink(missing_ok=True)
    (folder / "case.toml").write_text("format = 1\n[time]\nend = 2\n")
    if ending == "node failure in set-up":
        return 137
    number = len(list(folder.glob("checkpoints/*.h5")))
    (folder / "checkpoints").mkdir(exist_ok=True)
    if ending != "standstill":
        (folder / f"checkpoints/checkpoint-{number:06}.h5").touch()
    if ending == "node failure":
        return 137
    if ending in ("the stop file", "the stop file and SIGUSR1"):
        (folder / "stop").touch()
    summary = {"time": 2} if ending == "end" else {"time": 1, "stopped": ending.split(" and ")[-1]}
    (folder / "summary.json").write_text(json.dumps({"format": 1} | summary))


def python(*words):
    """The real one, but that jobs/scaling.py only launches a program on each number of ranks."""
    if words[0] != "jobs/scaling.py":
        os.execv(sys.executable, [sys.executable, *words])
    launcher = words[words.index("--launcher") + 1].split()
    log(words[1])
    for ranks in words[words.index("--ranks") + 1 : words.index("--steps")]:
        subprocess.run([*launcher, ranks, shutil.which("true")], check=True)


if __name__ == "__main__":
    sys.exit(globals()[Path(sys.argv[0]).name](*sys.argv[1:]))
