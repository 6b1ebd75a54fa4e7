import argparse
import os
import pathlib
import random
import shutil
import sys
import tempfile

from harness.rig import Rig

from .run import Run

parser = argparse.ArgumentParser("./dev chaos", description="Runs every protocol at once while everything fails.")
parser.add_argument("seconds", type=int, nargs="?", default=120, help="how long the faults go on (120)")
parser.add_argument("seed", type=int, nargs="?", default=random.randrange(10**6), help="of the faults (a new one)")
arguments = parser.parse_args()
if arguments.seconds < 30:
    parser.error("give at least 30 seconds, or some faults never come up")

folder = pathlib.Path(tempfile.mkdtemp(prefix="busbar-chaos-"))
print(f"Seed {arguments.seed}. The logs are in {folder}, and stay there if the run fails.", file=sys.stderr)
with Rig(os.environ["BUSBAR"], folder) as rig:
    run = Run(rig, arguments.seconds, arguments.seed)
    print(run, flush=True)
if run.failures:
    sys.exit(1)
shutil.rmtree(folder)
