"""What a forked service finds in memory."""

import gc
import importlib

gc.disable()  # imports make next to no garbage
for module in ("agv_dispatch.cli.main", "agv_dispatch.api.server", "redis", "tests.forking"):
    importlib.import_module(module)
importlib.import_module("agv_dispatch.planning.warmup").warm_up()
gc.freeze()
gc.enable()
