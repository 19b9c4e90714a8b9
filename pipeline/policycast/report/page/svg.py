"""A picture as an SVG element that can share a page with others."""

import io
import re
from xml.etree import ElementTree

from markupsafe import Markup

from policycast.report import style
from policycast.report.page.blocks import Picture

_FINE_DECIMALS = re.compile(r"(?<=\.\d\d)\d+")  # a hundredth of a point is finer than any printer
_EMS_PER_INCH = 6.8  # so that lettering is never larger than the captions
_FONTS = re.compile(r"'DejaVu Sans'[^;]*")


def inline_svg(picture: Picture, prefix: str) -> tuple[Markup, float]:
    """The element, whose ids start with `prefix` and whose text is escaped, and its width in inches."""
    stream = io.BytesIO()
    with style.saving():
        figure = (
            picture.draw() if picture.size is None else picture.draw(ax=style.new_axes(picture.size)).figure
        )
        figure.savefig(stream, format="svg", dpi=150)
    root = ElementTree.fromstring(stream.getvalue())
    for element in root.iter():
        element.tag = _local(element.tag)
        element.attrib = dict(_attribute(_local(key), text, prefix) for key, text in element.attrib.items())
        element.tail = None
        if element.tag == "g":
            element.attrib.pop("id", None)  # nothing refers to a group
        if element.text and element.text.isspace():
            element.text = None
    for parent in list(root.iter()):
        # A style sheet within an SVG would apply to the whole page.
        parent[:] = [child for child in parent if child.tag not in ("metadata", "style")]
    root.attrib = {
        "viewBox": root.attrib["viewBox"],
        "role": "img",
        "aria-label": picture.caption,
        "style": f"max-width:{figure.get_figwidth() * _EMS_PER_INCH:.1f}em",
    }
    return Markup(ElementTree.tostring(root, encoding="unicode")), figure.get_figwidth()


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attribute(key: str, text: str, prefix: str) -> tuple[str, str]:
    if key == "id":
        return key, prefix + text
    if key == "href" and text.startswith("#"):
        return key, f"#{prefix}{text[1:]}"
    if key == "d":
        return key, " ".join(_FINE_DECIMALS.sub("", text).split())
    if key == "style":
        text = _FONTS.sub("'DejaVu Sans', sans-serif", text)
    return key, text.replace("url(#", f"url(#{prefix}")
