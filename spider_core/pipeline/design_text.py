"""What `spider check` says of a study's subjects and conditions, and the faults of its design."""

from spider_core.errors import listing
from spider_core.pipeline.plan import StudyPlan


def describe_design(plan: StudyPlan) -> list[str]:
    if not plan.conditions:
        return ["", f"Design: {_size(plan)}."] if plan.subjects else []
    lines = [f"{label}: {_size(own)}, in conditions/{label}/" for label, own in plan.conditions.items()]
    lines.append("Each condition is estimated apart. The results at the top of the folder pool them.")
    if plan.comparisons:
        lines.append(f"Comparisons: {listing(f'{first} less {second}' for first, second in plan.comparisons)}.")
    else:
        lines.append("No conditions are compared. To name pairs, set comparisons.")
    return ["", "Conditions:", *(f"  {line}" for line in lines)]


def _size(plan: StudyPlan) -> str:
    subjects = f" of {len(set(plan.subjects.values()))} subject(s)" if plan.subjects else ""
    return f"{len(plan.sessions)} session(s){subjects}"


def require_estimable_design(plan: StudyPlan) -> None:
    """That the table's columns leave something to estimate is known before any recording is read."""
    if not (plan.properties and plan.subjects):
        return
    import numpy as np

    from spider_core.analysis.covariates import covariate_columns, predictor_column, require_estimable

    def require(predictor: np.ndarray, subjects: list[str], apart_from: str, what: str) -> None:
        columns = covariate_columns(plan.covariates(apart_from), subjects)
        require_estimable(predictor, np.column_stack([np.ones(len(subjects)), columns]), what)

    subjects = list(dict.fromkeys(plan.subjects.values()))
    for name in plan.config.associations:
        require(
            predictor_column(plan.properties[name], subjects, f"The column {name}")[0],
            subjects,
            name,
            f"the effect of {name}",
        )
    for pair in plan.comparisons if plan.config.covariates else ():
        seen = [(own, side) for side in (0, 1) for own in set((plan.conditions[pair[side]].subjects or {}).values())]
        require(np.array([side for _, side in seen]), [own for own, _ in seen], "", "the condition")
