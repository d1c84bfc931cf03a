"""The frontier as Markdown, for a Prefect artifact."""

import re

import pandas as pd

from optsweep.experiments.analysis.display import MARKS, frontier_for_reading

_MOST_ROWS = 500
_PUNCTUATION = re.compile(r"[!-$&-.:-@\[-`{-~]")  # all but % and /
_PLAIN = re.compile(r"[\d,.%e -]*(to [\d,.%e-]+)?|[A-Za-z0-9 =]*")


def _text(value: object) -> str:
    """Character references cannot become markup, a link or the edge of a cell."""
    text = " ".join(str(value).split())
    return text if _PLAIN.fullmatch(text) else _PUNCTUATION.sub(_escape, text)


def _escape(match: re.Match[str]) -> str:
    before, after = (
        match.string[match.start() - 1 : match.start()],
        match.string[match.end() : match.end() + 1],
    )
    inside_a_word = match[0] in "_=" and before.isalnum() and after.isalnum()
    inside_a_number = match[0] == "." and before.isdigit() and after.isdigit()
    return match[0] if inside_a_word or inside_a_number else f"&#{ord(match[0])};"


def frontier_markdown(frontier: pd.DataFrame) -> str:
    shown, note = frontier, ""
    if len(frontier) > _MOST_ROWS:
        shown = frontier.sort_values("pareto", ascending=False, kind="stable").head(_MOST_ROWS).sort_index()
        note = f" Showing {_MOST_ROWS} of {len(frontier):,} settings, the Pareto front among them."
    table = frontier_for_reading(shown)
    header, *body = (map(_text, row) for row in [table.columns, *table.itertuples(index=False)])
    lines = ["| " + " | ".join(cells) + " |" for cells in (header, ["---"] * table.shape[1], *body)]
    return "\n".join([*lines, "", "\\" + MARKS + note, ""])
