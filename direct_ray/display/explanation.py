"""An explanation as rows of text, for `explain` and the report."""

from direct_ray.analysis.explanation import Effects, Explanation
from direct_ray.display import words
from direct_ray.display.summary import design_title

BAR = 30


def explanation_text(explanation: Explanation) -> str:
    status, blocks = explanation.findings.status, []
    for effects in explanation.effects:
        rows = [[n, f"{s:.2f}", "#" * round(BAR * s)] for n, s in effects.importances.items()]
        lines = [f"What moves {effects.output}", *words.table(rows), f"  {trust_text(effects)}"]
        blocks.append("\n".join(lines))
    if status["x"]:
        ranges = {name: leeway_text(explanation, name) for name in status["x"]}
        rows = [
            [
                name,
                words.value(value),
                bound and f"on its {bound} bound",
                ranges[name] and f"within 1%: {ranges[name]}",
            ]
            for name, value in status["x"].items()
            for bound in [explanation.bound(name)]
        ]
        blocks.append("\n".join([design_title(status), *words.table(rows)]))
    if explanation.prices:
        blocks.append("\n".join(["Constraints", *words.table(price_rows(explanation))]))
    return "\n\n".join(blocks)


def trust_text(effects: Effects) -> str:
    if warning := effects.doubt or effects.caveat:
        return warning
    return (
        f"From a model that should predict {effects.quality:.0%} of the variation over the ranges, "
        "to judge by designs that were left out."
    )


def leeway_text(explanation: Explanation, name: str) -> str:
    is_listed = not getattr(explanation.findings.space.scales[name].axis, "ordered", True)
    ends = dict.fromkeys(words.value(each, 4) for each in explanation.leeway(name))
    return (", " if is_listed else " to ").join(ends)


def price_rows(explanation: Explanation) -> list[list[str]]:
    """The constraint, its margin, and whether it binds."""
    rows = []
    for limit, margin, binds, relaxed_by, gain, barred, on_front, is_flag in explanation.prices:
        slack = "is met; the results do not show how narrowly" if is_flag else "does not bind"
        state = "is violated" if margin < 0 else "binds" if binds else slack
        if binds and gain is not None:
            state += f"; relaxing it by {relaxed_by:.3g} would gain about {gain:.2g}"
        elif barred:
            findings, (entry, score) = explanation.findings, barred
            fun = findings.goal.for_people(findings.output, findings.goal.fun(score))
            kind = "estimated objective" if "estimate" in findings.status else "objective"
            state = f"bars id {entry.id}, whose {kind} is {words.value(fun)}"
        elif on_front:
            among = f"{on_front:,} of the {len(explanation.findings.front):,} on the front"
            state = f"binds for {among}" if binds else f"{state} here, but does for {among}"
        rows.append([str(limit), f"margin {margin:.3g}", state])
    return rows
