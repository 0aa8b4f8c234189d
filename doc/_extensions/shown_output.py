"""Run the Python blocks of each page, and show what they print and draw.

The pages stay plain Markdown, and their output cannot go out of date.
"""

import contextlib
import io
import re
import tempfile
from pathlib import Path

from matplotlib import pyplot

BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def add_output(app, page, source):
    names, folder = {}, Path(app.srcdir) / "generated" / "pictures"

    def run(block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block[1], f"{page}.md", "exec"), names)
        parts = [block[0]]
        if text := printed.getvalue().rstrip():
            parts.append(f"```{{code-block}} text\n:class: output\n\n{text}\n```")
        for figure in map(pyplot.figure, pyplot.get_fignums()):
            folder.mkdir(parents=True, exist_ok=True)
            name = f"{page}-{block.start()}-{figure.number}.png"
            figure.savefig(folder / name, dpi=130)
            parts.append(f"![What the code above draws](/generated/pictures/{name})")
        pyplot.close("all")
        return "\n\n".join(parts)

    if Path(app.env.doc2path(page)).suffix == ".md":
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            source[0] = BLOCK.sub(run, source[0])


def setup(app):
    pyplot.switch_backend("Agg")
    app.connect("source-read", add_output)
    return {"parallel_read_safe": True}
