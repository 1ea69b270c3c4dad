"""Whether trips may be published, and what to do next."""

from dataclasses import dataclass, replace

from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.answers.fitness import Answer
from fdasyn_geo.evaluation.auditing import audit
from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.evaluation.report.evaluation import Evaluation, findings_of
from fdasyn_geo.evaluation.report.findings import Findings
from fdasyn_geo.support.errors import note
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.synthesis.anchored.method import PROTECTIONS
from fdasyn_geo.synthesis.job import TooFewError
from fdasyn_geo.workflows.options import Options

# With fewer people, the audit's intervals are too wide for standard protection to pass. With this
# many, the private method is also useful at its default ε.
_MANY_PEOPLE = 1_000
PASSING = ("passed", "guaranteed")


@dataclass(frozen=True)
class Audited:
    options: Options  # the last that were tried
    risk: Audit
    attempts: list[tuple[str, str]]  # each protection with its verdict


def mildest_that_passes(trips: GeoDataFrame, options: Options, runner: Runner) -> Audited:
    """Audits the options as given or, if they leave the protection open, each level in turn."""
    is_open = options.get("method", "anchored") == "anchored" and "protection" not in options
    levels = list(PROTECTIONS)
    if trips["person_id"].nunique() < _MANY_PEOPLE:
        levels.remove("standard")
    choices: list[Options] = [{"protection": level} for level in levels] if is_open else [{}]
    given = {name: value for name, value in options.items() if name != "seed"}
    found, attempts = None, []
    for choice, step in zip(choices, runner.split(*(6, 2, 1)[: len(choices)]), strict=True):
        try:
            risk = audit(trips, client=runner.client, progress=step.report, **given, **choice)
        except TooFewError:
            if found is None:
                raise
            break
        attempts.append((choice.get("protection", ""), risk.verdict))
        found = Audited(options | choice, risk, attempts)
        if risk.verdict == "passed":
            break
        if choice != choices[-1]:
            note(
                f"With {choice['protection']} protection the audit is {risk.verdict}. Trying more."
            )
    assert found is not None
    return found


def guaranteed_findings(answers: list[Answer]) -> Findings:
    """Under a guarantee no measurement may decide, since the decision would leak the data."""
    return Findings("guaranteed", {}, answers, [], [], [], [], [])


def judged(risk: Audit, comparison: Evaluation, answers: list[Answer]) -> Findings:
    """The audit's findings, with any risk in this very output, and the data sheet's answers."""
    found, own = findings_of(risk), findings_of(comparison)
    return replace(
        found,
        verdict="unsafe" if own.risks else found.verdict,
        risks=found.risks + [each for each in own.risks if each not in found.risks],
        answers=answers,
    )


def next_step(verdict: str, options: Options, people: int, *, was_open: bool) -> str:
    method = options.get("method", "anchored")
    if verdict in PASSING:
        step = "Give summary.html to your data protection officer. Publish public/ only."
    elif method == "private":
        remedy = "Leave the seed out" if "seed" in options else "Give the data before any split"
        return f"{remedy}: the private method then has its guarantee, and needs no audit."
    elif method == "paper":
        step = "Use the anchored method, which protects people. The paper's does not."
    elif options.get("protection") != "strong" and not was_open:
        step = "Leave the protection open, so that stronger levels are tried."
    else:
        remedies = ["add the trips of more people", "ask for fewer synthetic trips"]
        remedies += [] if "roads" in options else ["give a road layer"]
        step = f"{', or '.join(remedies).capitalize()}."
    if people >= _MANY_PEOPLE and method != "private" and verdict != "passed":
        step += f" With {people:,} people, the private method could give a proved guarantee."
    return step
