"""A report or a result as HTML, with the model's formulas for MathJax to typeset."""

from html import escape

from .report import Findings
from .text import lines

COLOURS = {
    **dict.fromkeys(("verified", "proved", "guaranteed"), "green"),
    **dict.fromkeys(("refuted", "no-solution", "excluded"), "red"),
}


def html(subject: Findings) -> str:
    formulas = "".join(f"<div>$${escape(formula, quote=False)}$$</div>" for formula in subject.formulas)
    rows = []
    for label, text, verdict in lines(subject):
        lead = verdict and f'<b style="color:{COLOURS.get(verdict.rstrip(":"), "darkorange")}">{verdict}</b> '
        rows.append(f'<tr><th>{escape(label)}</th><td style="text-align:left">{lead}{escape(text)}</td></tr>')
    return f"<div>{formulas}<table>{''.join(rows)}</table></div>"
