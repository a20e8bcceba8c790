"""Build the HTML book from the stored notebooks and the docs: `python run.py book`."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

ROOT = Path(__file__).resolve().parents[1]
SETTINGS = ROOT / "tools" / "book"


def stage(source: Path, solutions: bool) -> None:
    """Copy the pages in the repository's own layout, so that their relative links hold."""
    left_out = [".*"] if solutions else [".*", "solutions"]
    shutil.copytree(
        ROOT / "notebooks", source / "notebooks", ignore=shutil.ignore_patterns(*left_out)
    )
    shutil.copytree(ROOT / "docs", source / "docs")
    sections = {"Course": "notebooks/*", "Solutions": "notebooks/solutions/*", "Manual": "docs/*"}
    if not solutions:
        del sections["Solutions"]
    contents = "".join(
        f"\n```{{toctree}}\n:caption: {caption}\n:glob:\n:hidden:\n\n{pattern}\n```\n"
        for caption, pattern in sections.items()
    )
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (source / "index.md").write_text(readme + contents, encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python run.py book", description=__doc__)
    parser.add_argument(
        "--no-solutions", action="store_true", help="leave out the worked solutions"
    )
    parser.add_argument(
        "--out", type=Path, help="a new or empty folder; by default build/book is replaced"
    )
    options = parser.parse_args()
    out = options.out or ROOT / "build" / "book"
    if options.out is None:
        shutil.rmtree(out, ignore_errors=True)  # or pages that are now left out would stay
    elif out.exists() and any(out.iterdir()):
        parser.error(f"--out must be a new or empty folder; {out} has files in it")
    with tempfile.TemporaryDirectory() as scratch:
        source, cache, html = (Path(scratch) / name for name in ("source", "cache", "html"))
        stage(source, not options.no_solutions)
        status = build_main(
            ["-q", "-W", "-c", str(SETTINGS), "-d", str(cache), str(source), str(html)]
        )
        if status == 0:
            shutil.copytree(html, out, dirs_exist_ok=True)
            print(f"Open {(out / 'index.html').resolve()}")
    return status


if __name__ == "__main__":
    sys.exit(main())
