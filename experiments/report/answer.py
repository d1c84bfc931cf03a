"""The answer in words, and the fastest setting for each accuracy."""

import pandas as pd

from optsweep.experiments.analysis.display import duration, percent
from optsweep.experiments.analysis.recommend import choose, in_words, titled, with_calls
from optsweep.experiments.report.evidence import Evidence
from optsweep.experiments.report.model import Section, Table

_TARGETS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_CLOSE_TARGETS = (0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
_USUAL_TARGET = 1e-3


def answer(evidence: Evidence) -> Section:
    sentences, ladders = [], []
    for kind, table in evidence.frontiers.items():
        ladder = _ladder(table)
        words = _headline(table, ladder, evidence)
        sentences += [f"{kind} options. {words[0]}"] if kind else words
        if len(ladder):
            ladders.append(with_calls(ladder, evidence.sweeps).assign(kind=kind))
    if not ladders:
        return Section("The answer", [], sentences)
    rows = pd.concat(ladders, ignore_index=True)
    # Where one setting wins at several targets, its tightest says it all.
    rows = rows.drop_duplicates(["kind", "method", "setting"], keep="last")
    shown = pd.DataFrame(
        {
            "options": rows["kind"],
            "RMSRE within": rows["target"].map(percent),
            "fastest": rows["method"],
            "measured": rows["rmsre"].map(percent),
            "time per option": rows["seconds"].map(duration),
            "call": rows["call"],
        }
    )
    caption = "The fastest setting whose 95% interval lies within each target."
    table = Table("answer", caption, shown if rows["kind"].any() else shown.iloc[:, 1:], rows)
    return Section("The answer", [table], sentences)


def _ladder(table: pd.DataFrame) -> pd.DataFrame:
    far = choose(table, rmsre=_USUAL_TARGET / 10)["qualifies"].any()
    targets = _TARGETS if far else _CLOSE_TARGETS
    best = pd.concat(choose(table, rmsre=target).head(1).assign(target=target) for target in targets)
    return best[best["qualifies"].astype(bool)]


def _headline(table: pd.DataFrame, ladder: pd.DataFrame, evidence: Evidence) -> list[str]:
    if table["rmsre"].isna().all():
        return [_why_no_error(table, evidence)]
    target = max(_USUAL_TARGET, ladder["target"].min()) if len(ladder) else _TARGETS[0]
    chosen = choose(table, rmsre=target)
    words = [in_words(chosen, target, None)]
    rivals = chosen[chosen["method"] != chosen["method"].iloc[0]] if len(ladder) else chosen.head(0)
    if len(rivals) and chosen["seconds"].iloc[0] > 0:
        times = rivals["seconds"].iloc[0] / chosen["seconds"].iloc[0]
        words.append(f"The next best method, {titled(rivals.iloc[0])}, takes {times:,.1f} times as long.")
    complete = table[table["coverage"] == 1].dropna(subset="rmsre")
    if len(complete) and (best := complete["rmsre"].idxmin()) not in chosen.index[:1]:
        row = complete.loc[best]
        floor = ", as close as the references can tell" if row["reference_limited"] else ""
        words.append(
            f"The most accurate is {titled(row)}: {percent(row['rmsre'])}{floor}, "
            f"at {duration(row['seconds'])} per option."
        )
    return words


def _why_no_error(table: pd.DataFrame, evidence: Evidence) -> str:
    options = evidence.options
    if not (table["coverage"] > 0).any():
        return "No cell has a price, so there is no error to measure."
    if pd.isna(options.reference).all():
        return "No option has a reference price, so errors cannot be measured."
    return (
        f"No priced option is worth {options.min_price:g} or more, so there is no RMSRE. "
        "For absolute errors, use optsweep frontier --metric rmse."
    )
