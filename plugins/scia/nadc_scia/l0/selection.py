"""Keeps the chosen kinds of packet, states and channels."""

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Group, Options, Product
from nadc_scia.l0.channels import channel_name
from nadc_specs.scia import l0

_KINDS = {name: kind for kind, name in l0.KINDS.items()} | {"det": l0.DETECTOR, "aux": l0.AUXILIARY}


def select(product: Product, options: Options) -> str | None:
    kinds, states, channels = _kinds(product, options["kind"]), options["state"], options["chan"]
    if not (options["kind"] or states or channels):
        return None
    if channels and l0.DETECTOR not in kinds:
        raise UsageError(f"{product.source.label}: --chan applies to detector packets, which --kind leaves out")
    unwanted = [name for kind, name in l0.KINDS.items() if kind not in kinds]
    unwanted += [channel_name(n) for n in range(1, l0.CHANNELS + 1) if channels and n not in channels]
    if l0.DETECTOR not in kinds:
        unwanted.append("damaged_clusters")
    if "states" not in product.groups:
        raise NothingSelected(f"{product.source.label}: the selection matches nothing: there is no usable packet")
    packets = product["packets"]
    is_wanted = np.isin(packets["packet_id"], kinds) | (not options["kind"])
    if states:
        is_wanted &= np.isin(packets["state_id"], states)
    if channels:
        is_wanted &= (packets["packet_id"] != l0.DETECTOR) | np.isin(packets["channel_id"], channels).any(axis=1)
    used_states = packets["state_index"][is_wanted]

    def wanted_rows(name: str, group: Group) -> Array:
        if name == "states":
            return np.isin(group["state_index"], used_states)
        return is_wanted[group["packet_index"]]

    for name, group in list(product.groups.items()):
        if name.startswith(tuple(unwanted)):
            del product.groups[name]
        elif "state_index" in group:
            product.groups[name] = group.take(np.flatnonzero(wanted_rows(name, group)))
    chosen = {"kinds": options["kind"], "states": states, "channels": channels}
    return "; ".join(f"{what} {','.join(map(str, values))}" for what, values in chosen.items() if values)


def _kinds(product: Product, words: tuple[str, ...] | None) -> list[int]:
    """Return the packet ids that --kind names, or all of them without that option."""
    for word in words or ():
        if word.lower() not in _KINDS:
            known = ", ".join(l0.KINDS.values())
            raise UsageError(f"{product.source.label}: --kind {word}: the kinds of level 0 are {known}")
    return [_KINDS[word.lower()] for word in words] if words else list(l0.KINDS)
