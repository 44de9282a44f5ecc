"""Where the names in the network and the names in the prices fail to meet."""

import numpy as np

from netrisk.core.errors import InputError
from netrisk.core.network import Network
from netrisk.core.notes import Note
from netrisk.core.spelling import near_misses


def match_findings(network: Network, assets: np.ndarray) -> list[Note]:
    """Refuse labels or edges that match no asset; otherwise name what is left over on each side."""
    unused = sorted(network.assets.difference(assets))
    for part in (
        Network(labels=network.labels),
        Network(edges=network.edges),
        Network(labels=network.across),
    ):
        try:
            part.require_match(assets)
        except InputError as error:
            message = str(error) if part.edges is None else str(error).replace("labels", "edges", 1)
            if misses := near_misses(part.assets, assets):
                name, asset = next(iter(misses.items()))
                message += f" Is {name} meant to be {asset}?"
            raise InputError(message) from None

    labelled = set(assets if network.labels is None else network.labels.index)
    near = near_misses(unused, [asset for asset in assets if network.labels is None or asset not in labelled])
    findings = []
    for name, asset in near.items():
        text = f"The network names {name}, and the data {asset}. If they are one, write {asset} in both."
        findings.append(Note("near_miss", text, asset))
    for asset in assets:
        if asset not in labelled:
            findings.append(Note("no_label", f"{asset} has no group label.", asset))
    for name in unused:
        findings.append(Note("no_asset", f"{name} is in the network but not in the data.", name))
    return findings
