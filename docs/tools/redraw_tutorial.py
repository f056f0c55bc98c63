"""Run the tutorial, and renew its pictures and the output that it shows.

python docs/tools/redraw_tutorial.py
"""

import io
import os
import re
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib
from PIL import Image  # comes with matplotlib

PAGE = Path(__file__).resolve().parents[1] / "tutorial.md"
BLOCK = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.DOTALL)
COLOURS = 64  # a palette makes a picture a quarter of the size


def main():
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = 80
    names = {}

    def with_output(block):
        with redirect_stdout(io.StringIO()) as printed:
            exec(block[2], names)
        return block[1] + (f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else "")

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        PAGE.write_text(BLOCK.sub(with_output, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
        for picture in Path(folder).glob("*.png"):
            Image.open(picture).convert("RGB").quantize(COLOURS).save(PAGE.with_name(picture.name), optimize=True)


if __name__ == "__main__":
    main()
