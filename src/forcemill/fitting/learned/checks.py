"""What can be said against a learned model's settings before any data are read."""

from importlib.util import find_spec

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError


def check_learned(config: Settings, family: str) -> None:
    penalty = "nn.weight_decay" if family == "nn" else "snap.ridge"
    unusable = {
        "fit.stages": (
            config["fit"]["stages"],
            "fit the first part by itself, and name it under model.frozen",
        ),
        "fit.l2": (config["fit"]["l2"], f"use {penalty}"),
    }
    for place, (given, remedy) in unusable.items():
        if given:
            raise InputError(f"this does not apply to the family {family}", place=place, remedy=remedy)
    if family != "nn":
        return
    if find_spec("torch") is None:
        remedy = "install it with: pip install 'forcemill[nn]'"
        raise InputError("training a network needs PyTorch", place="model.family", remedy=remedy)
    if config["nn"]["dropout"] and config["nn"]["optimiser"] == "lbfgs":
        raise InputError(
            "L-BFGS cannot follow a cost that dropout keeps changing", place="nn.dropout", remedy="use adam"
        )
    if any(isinstance(entry, dict) and any(entry.get("fit", {}).values()) for entry in config["crystals"]):
        remedy = "remove their `fit` entries, or add those structures to the references"
        raise InputError("a network cannot be fitted to properties", place="crystals", remedy=remedy)
