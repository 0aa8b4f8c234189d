"""Write formulas as MathML, which a browser renders with no script or network."""

import re

from docutils import nodes
from latex2mathml.converter import convert

FUNCTION = re.compile(r"<mi>(cos|log)</mi>")


def to_mathml(node, display):
    """Set a function's name as an operator, or no space parts it from its argument."""
    formula = convert(node.astext(), display=display)
    return FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', formula)


def write_inline(translator, node):
    translator.body.append(to_mathml(node, "inline"))
    raise nodes.SkipNode


def write_block(translator, node):
    formula = to_mathml(node, "block")
    translator.body.append(f'<div class="math-wrapper">{formula}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
    return {"parallel_read_safe": True}
