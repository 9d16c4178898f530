"""The words for a kind of move."""

from functools import lru_cache

from agv_dispatch.files.tables.cells import word

OTHER = "other"
SPELLINGS = {
    "discharge": "discharge, discharges, discharging, dsch, dschg, disch, dischg, disc, dis, di, "
    "d, unload, unloading, import, imp, vessel discharge, löschen, lossen, descarga, "
    "déchargement, sbarco, 卸船",
    "load": "load, loads, loading, lo, ld, l, export, exp, vessel load, laden, carga, "
    "chargement, imbarco, 装船",
    OTHER: "yard, yard move, yard shift, shft, shift, shob, shift on board, rehandle, "
    "housekeeping, dlvr, delivery, deliver, recv, receival, receive, gate in, gate out, "
    "rail load, rlod, rail discharge, rdsc, shifting, yard shifting, rehandling, reshuffle, "
    "shuffle, restack, marshalling, premarshalling, relocation, skip",
}
_KINDS = {word(name): kind for kind, names in SPELLINGS.items() for name in names.split(",")}


@lru_cache(maxsize=1024)
def _kind(written: str) -> str | None:
    return _KINDS.get(word(written))


def kind_of(cell: str) -> str | None:
    return _kind(cell) if len(cell) < 40 else None
