"""Runs the named measurements, or all of them, and prints their figures as a Markdown table. See measuring.py."""
import argparse
import importlib
import os
import pathlib
import platform
import re
import sys
import time
import traceback

HERE = pathlib.Path(__file__).resolve().parent
sys.path.append(str(HERE.parent / "e2e"))


def machine():
    model = re.search(r"^(?:model name|Model)\s*: (.*)", pathlib.Path("/proc/cpuinfo").read_text(), re.M)
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, Linux {platform.release()}"


def row(name, figure):
    verdict = {True: "met", False: "**missed**", None: ""}[figure.met]
    return f"| `{name}` | {figure.what} | {figure.result} | {figure.target} | {verdict} |"


def main():
    for file in sorted(HERE.glob("*.py")):
        if file.stem != "run":
            importlib.import_module(file.stem)
    known = sys.modules["measuring"].MEASUREMENTS
    parser = argparse.ArgumentParser(prog="./dev bench", description="Measures busbar beside its peers.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--list", action="store_true", help="describe the measurements")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"there is no measurement {unknown[0]}; use {', '.join(known)}")
    if arguments.list:
        print("\n".join(f"{name:12} {function.__doc__.splitlines()[0]}" for name, function in known.items()))
        return 0

    load, rows, broken = os.getloadavg()[0], [], []
    for name in arguments.names or known:
        print(f"{time.strftime('%T')} measuring {name}", file=sys.stderr)
        try:
            for figure in known[name]():
                rows.append(row(name, figure))
                print(rows[-1], file=sys.stderr)
        except Exception:
            traceback.print_exc()
            broken.append(name)
    print(f"\n{machine()}; load average {load:.1f} at the start.\n")
    print("| Name | Measure | Result | Target | |", "|---|---|---|---|---|", *rows, sep="\n")
    if broken:
        print(f"\nCould not be measured: {', '.join(broken)}")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
