"""Formulas as MathML, which browsers draw themselves. MathJax would need a network to be read."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml


def _mathml(node, as_block):
    # Browsers stretch the opening bar of a norm, but not the closing one that carries an exponent.
    return tex2mathml(node.astext(), as_block).replace("<mo>‖", '<mo stretchy="false">‖')


def _inline(writer, node):
    writer.body.append(" ".join(_mathml(node, as_block=False).split()))
    raise nodes.SkipNode


def _block(writer, node):
    writer.body.append(f'<div class="formula">{_mathml(node, as_block=True)}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    return {"parallel_read_safe": True}
