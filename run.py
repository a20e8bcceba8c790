"""Set up an environment in .venv if needed, and run one task in it.

    python run.py                       open the course in JupyterLab
    python run.py test                  run ruff, mypy, pytest and nbval
    python run.py book                  build the HTML book in build/book
    python run.py refresh [NOTEBOOK]    execute notebooks and store their outputs
    python run.py bench [GROUP ...]     measure speed and memory

Further arguments go to JupyterLab, as in `python run.py lab --no-browser --port 9999`.
This file needs only the standard library.
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import platform
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
# Written last, so an interrupted install leaves none and is redone from scratch.
STAMP = ENVIRONMENT / "subsol-installed"
OLDEST_PYTHON = (3, 11)
NEWEST_ON_INTEL_MAC = (3, 13)  # numba has no wheel there for a later one


def commands(task: str, extra: list[str]) -> list[list[str]]:
    """Return the arguments of each Python process that the task runs, or none if it is unknown."""
    as_root = ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    lab = [
        "--ip=127.0.0.1",
        f"--ServerApp.root_dir={ROOT / 'notebooks'}",
        "--LabApp.default_url=/lab/tree/00_start_here.ipynb",
    ]
    # A notebook's cells must stay together. In their own order the last files are short ones.
    in_parallel = ["-n", "2", "--dist", "loadfile", "--no-loadscope-reorder"]
    tasks = {
        "lab": [["-m", "jupyterlab", *lab, *as_root, *extra]],
        "test": [
            ["-m", "ruff", "check", str(ROOT)],
            ["-m", "ruff", "format", "--check", str(ROOT)],
            ["-m", "mypy"],
            ["-m", "pytest", *in_parallel, "--nbval", "tests", "notebooks", *extra],
        ],
        "book": [[str(ROOT / "tools" / "build_book.py"), *extra]],
        "refresh": [[str(ROOT / "tools" / "refresh_notebooks.py"), *map(os.path.abspath, extra)]],
        "bench": [
            [str(ROOT / "benchmarks" / "install.py")],
            [str(ROOT / "benchmarks" / "speed.py"), *extra],
        ],
    }
    return tasks.get(task, [])


def fingerprint() -> str:
    """Change when the requirements do, and when the folder moves, which breaks an environment."""
    inputs = [(ROOT / name).read_bytes() for name in ("requirements.txt", "pyproject.toml")]
    return hashlib.sha256(b"\0".join([os.fsencode(ROOT), *inputs])).hexdigest()


def set_up(course_only: bool = False) -> None:
    """Install the course alone, so that no tool for tests can hold a student up, or everything."""
    everything, course = fingerprint(), f"{fingerprint()} course"
    installed = STAMP.read_text() if STAMP.is_file() and PYTHON.exists() else None
    wanted = course if course_only else everything
    if installed in (wanted, everything):
        return
    if installed == course:
        print("Adding the tools for tests and the book.", flush=True)
    elif Path(sys.prefix).resolve() != ENVIRONMENT.resolve():
        print(f"Setting up {ENVIRONMENT}. This takes a minute or two, once.", flush=True)
        venv.create(ENVIRONMENT, clear=True, with_pip=True, symlinks=os.name != "nt")
    # Otherwise this very interpreter lives there, and the packages are installed over the old.
    STAMP.unlink(missing_ok=True)
    pins, project = ("-c", ".[lab]") if course_only else ("-r", ".")
    # An older wheel is better than a newer package that needs a compiler.
    # Most modules are never imported, and compiling them all would take longer than the install.
    options = "-q", "--prefer-binary", "--no-compile"
    python("-m", "pip", "install", *options, pins, "requirements.txt", "-e", project)
    STAMP.write_text(wanted)


def check_python() -> None:
    version = platform.python_version()
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"subsol needs Python 3.11 or later; this is {version}.")
    intel_mac = sys.platform == "darwin" and platform.machine() == "x86_64"
    if intel_mac and sys.version_info[:2] > NEWEST_ON_INTEL_MAC:
        sys.exit(f"On an Intel Mac numba needs Python 3.11 to 3.13; this is {version}.")


def python(*arguments: str) -> None:
    """Run the environment's Python from the project's root, and stop here if it fails."""
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", "")])
    # A kernel called python3 in the user's own Jupyter folder must not shadow this one.
    settings = {"PATH": path, "JUPYTER_PREFER_ENV_PATH": "1"}
    settings["PYTHONDONTWRITEBYTECODE"] = ""  # or each new kernel would compile its modules again
    process = subprocess.Popen([str(PYTHON), *arguments], cwd=ROOT, env=os.environ | settings)
    while process.returncode is None:
        # The child gets Ctrl-C too, and JupyterLab answers it by asking for confirmation.
        with contextlib.suppress(KeyboardInterrupt):
            process.wait()
    if process.returncode:
        sys.exit(f"Failed with status {process.returncode}: python {' '.join(arguments)}")


def main(arguments: list[str]) -> None:
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return
    if not arguments or arguments[0].startswith("-"):
        arguments = ["lab", *arguments]
    check_python()
    steps = commands(arguments[0], arguments[1:])
    if not steps:
        sys.exit(f"There is no task called {arguments[0]!r}.\n\n{__doc__}")
    try:
        set_up(course_only=arguments[0] == "lab")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Could not make {ENVIRONMENT}: {error}. Debian and Ubuntu need python3-venv.")
    for step in steps:
        python(*step)


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):  # the folder's name may not fit the encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    main(sys.argv[1:])
