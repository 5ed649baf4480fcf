"""Render a document as HTML or PDF, and write it."""

import base64
import os
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from polycp._version import __version__
from polycp.errors import OptionError, ReportError
from polycp.files.atomic import check_target, write_atomically
from polycp.present.document import Block, Document, Figure, Gallery
from polycp.present.wording import printable
from polycp.progress import Advance

# Figures' widths in inches: a page's, and half of it, which is also about a phone's.
_FULL, _HALF = 6.7, 3.3
_TYPST_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": " "})


def check_title(title: object) -> None:
    """Refuse a title that is not text."""
    if not isinstance(title, str | None):
        raise OptionError(f"title must be text, not {title!r}.")


def check_report_path(path: str | os.PathLike[str]) -> Path:
    """Return the path, or refuse it before any work is done if no report can go there."""
    target = check_target(path)
    if target.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise ReportError(
            f"Cannot tell what kind of report {target.name!r} is to be. "
            "End its name with .html or .pdf."
        )
    if _is_pdf(target):
        _typst()
    return target


def write_document(
    document: Document, path: str | os.PathLike[str], advance: Advance = lambda share: None
) -> Path:
    """Write HTML or PDF, by the suffix. After a failure, a file that was there is as it was."""
    from polycp.present.plots.svg import as_svg

    target = check_report_path(path)
    # A page-wide figure would shrink on a phone until it could not be read, so it is set twice.
    full = (_FULL,) if _is_pdf(target) else (_FULL, _HALF + 0.4)
    jobs = [(block, full) for block in document.blocks if isinstance(block, Figure)]
    galleries = [block for block in document.blocks if isinstance(block, Gallery)]
    jobs += [(figure, (_HALF,)) for gallery in galleries for figure in gallery.figures]
    pictures = {}
    for done, (figure, widths) in enumerate(jobs):
        advance(done / len(jobs))
        pictures[id(figure)] = [as_svg(figure.draw, width, figure.height) for width in widths]
    text = _render(
        "report.typ.j2" if _is_pdf(target) else "report.html.j2",
        document=document,
        pictures=lambda figure: pictures[id(figure)],
        version=__version__,
    )
    write_atomically(target, _compile(text) if _is_pdf(target) else text.encode())
    return target


def render_fragment(blocks: Sequence[Block]) -> str:
    """Return blocks without figures as HTML for a notebook."""
    return _render("summary.html.j2", blocks=blocks)


def _is_pdf(target: Path) -> bool:
    return target.suffix.lower() == ".pdf"


def _render(template: str, **values: Any) -> str:
    return printable(_environment().get_template(template).render(values))


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("polycp.present"),
        autoescape=jinja2.select_autoescape(["html.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(literal=_literal, data_url=_data_url)
    return environment


def _literal(text: str, lines: bool = False) -> str:
    """Return a Typst string, which is shown as it is and never read as markup.

    As in HTML, a line break is a space, unless the ``lines`` are to be kept.
    """
    text = text if lines else text.replace("\n", " ")
    return f'"{printable(text).translate(_TYPST_ESCAPES)}"'


def _data_url(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def _typst() -> Any:
    try:
        import typst
    except ImportError as error:
        raise ReportError(
            "A PDF report needs the typst package, which is not installed. Run 'pip install "
            "typst'. Where it cannot be installed, write an .html report and print that to PDF."
        ) from error
    return typst


def _compile(source: str) -> bytes:
    import matplotlib

    fonts = os.path.join(matplotlib.get_data_path(), "fonts", "ttf")
    try:
        # The root is all that the source could read, so it holds nothing else.
        with tempfile.TemporaryDirectory(prefix="polycp-") as root:
            main = Path(root, "report.typ")
            main.write_bytes(source.encode())
            return bytes(_typst().compile(str(main), root=root, font_paths=[fonts]))
    except (OSError, RuntimeError) as error:
        raise ReportError(
            f"typst could not make the PDF: {error}. An .html report does not need it."
        ) from error
