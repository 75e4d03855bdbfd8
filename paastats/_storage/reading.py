"""From the tree in a file of any format version to its models, checked."""

from dataclasses import replace

from paastats._fit.model import FittedModel
from paastats._fit.record import Record
from paastats._shared.stored import expect
from paastats._storage.budget import Budget
from paastats._storage.calls import Plain
from paastats._storage.checks.fits import check_model
from paastats._storage.checks.work import absurd_work
from paastats._storage.fits import model_from_plain
from paastats._storage.legacy.upgrades import upgrade
from paastats._storage.legacy.version_1.files import read_version_1


def read_models(
    document: Plain, trusted: bool, budget: Budget
) -> FittedModel | dict[float, FittedModel]:
    """The file's model, or one for each service level if those were fitted apart."""
    if document["version"] == 1:
        return _checked(read_version_1(document, trusted, budget), trusted, budget)
    upgrade(document)

    def read(tree: Plain) -> FittedModel:
        return _checked(model_from_plain(tree, trusted, budget), trusted, budget)

    if "levels" not in document:
        return read(document)
    apart = {float(level): read(tree) for level, tree in document["levels"].items()}
    is_valid = (0 < level < 1 and not model.call.levels for level, model in apart.items())
    expect(apart and all(is_valid), "it has no valid service levels")
    return apart


def _checked(model: FittedModel, trusted: bool, budget: Budget) -> FittedModel:
    """Raise if its parts do not belong together."""
    expect(model.panels, "it has no fitted group")
    if trusted:
        return model
    check_model(model)
    # A slow fit may well be genuine, so the file opens, and only a refit needs trust.
    reasons = (absurd_work(record, budget) for panel in model.panels for record in panel.records)
    refusal = next(filter(None, reasons), None)
    if refusal is None:
        return model

    def refusing(record: Record) -> Record:
        call = replace(record.setup.call, refusal=refusal)
        return replace(record, setup=replace(record.setup, call=call))

    panels = [replace(panel.changed(refusing), lasting=panel.lasting) for panel in model.panels]
    return replace(model, call=replace(model.call, refusal=refusal), panels=panels)
