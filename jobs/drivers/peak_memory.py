"""`peak_memory.py FOLDER ARGUMENTS` runs femdynamo, and leaves this rank's peak bytes in FOLDER."""

import os
import resource
import runpy
import socket
import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(sys.argv.pop(1))
    try:
        runpy.run_module("femdynamo", run_name="__main__")
    finally:
        unit = 1 if sys.platform == "darwin" else 1024
        peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        (folder / f"{socket.gethostname()}-{os.getpid()}").write_text(str(peak))
