"""Makes a site of pages that are written to be read in the repository.

The README becomes the home page, and its table of pages the navigation. Source files that a page links to are copied.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")  # a link from a page to a file outside its folder


def readme():
    return (ROOT / "README.md").read_text(encoding="utf-8")


def copy_of(path):
    """Browsers show a text file, where they would download a source file."""
    return f"source/{path.lstrip('.')}.txt"


def on_config(config):
    pages = re.findall(r"^\| \[(.+?)\]\(docs/(.+?)\)", readme(), re.MULTILINE)
    config.nav = [{"Home": "index.md"}, *({title: page} for title, page in pages)]


def on_files(files, config):
    linked = {path for page in files.documentation_pages() for path in OUTSIDE.findall(page.content_string)}
    for path in sorted(linked):
        files.append(File.generated(config, copy_of(path), abs_src_path=str(ROOT / path)))
    files.append(File.generated(config, "index.md", content=readme().replace("](docs/", "](")))


def on_page_markdown(markdown, **_):
    return OUTSIDE.sub(lambda link: f"]({copy_of(link[1])})", markdown)
