"""The summary of one fitted candidate."""

from paastats._report.summary import Summary
from paastats._report.table import WEIGHTS, Figures, Table, facts
from paastats._results.policy import PolicyFit

_GENERAL = Figures(".5g")


def summarise_policy(policy: PolicyFit, alpha: float) -> Summary:
    spec = policy.candidate
    overview = [
        ("Method", spec.method),
        ("Service level", f"{policy._level:.4g}"),
        ("Rows used", len(policy._sample)),
        ("Validation", policy._validation),
    ]
    tables, notes = [facts([*overview, *spec.options.items()])], []
    if policy._has_params:
        data = policy._coefficients(alpha)
        header, columns = ["term", "coef"], [data.index, map(_GENERAL, data.coef)]
        if "std_err" in data:
            header += ["std err", "t", "P>|t|", f"{100 * (1 - alpha):g}% interval"]
            columns += [
                map(_GENERAL, data.std_err),
                map(Figures(".2f"), data.t),
                map(WEIGHTS, data.p_value),
                Figures(".4g").intervals(data.lower, data.upper),
            ]
            notes.append("The standard errors assume independent rows.")
        rows = list(zip(*columns, strict=True))
        tables.append(Table("coefficients", "", data, header, rows, "l".ljust(len(header), "r")))
    if len(estimates := policy.estimates):
        rows = [(name, _GENERAL(value)) for name, value in estimates.items()]
        tables.append(Table("estimates", "", estimates.to_frame(), ["estimate", ""], rows, "lr"))
    if policy._learner.link != "identity":
        notes.append(f"The numbers are on the {policy._learner.link} scale of demand.")
    return Summary(f"Candidate {policy.name!r}: {spec.formula}", tables, notes)
