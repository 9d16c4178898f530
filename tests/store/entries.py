"""Made-up contents for a store, to which they are opaque."""

from agv_dispatch.store.log import Entry, Letter, Position, StoredWebhook

HOOK = StoredWebhook("wh_1", b"\x00settings", b"\xffprogress")


def entry(version, stamp="a"):
    return Entry(Position(version, f"{stamp}{version}"), b"\x00\xff%d" % version)


def letter(of, number=0):
    return Letter(of.position, number, "assignments.changed", 1767225600.123456, b"\x00body")


def fill(store, terminal="t", count=3, stamp="a"):
    entries = [entry(version + 1, stamp) for version in range(count)]
    for before, new in zip([None, *entries], entries, strict=False):
        store.append(terminal, before and before.position, new)
    return entries
