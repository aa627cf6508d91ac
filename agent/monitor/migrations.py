"""From each released format of a saved monitor to the next. Kernels migrate themselves."""

from tocsin.agent.stored import Migration, Saved


def _to_2(old: Saved) -> Saved:
    herald, watcher = old["herald"], old["watcher"]
    if watcher is not None:
        alarm, model = watcher["alarm"], watcher["model"]
        # The earliest states of format 1 lack these two fields.
        channels = [{"wild": None} | each for each in model["facts"]["channels"]]
        disturbances = [{"evidence": {}} | each for each in alarm["disturbances"]]
        watcher = watcher | {
            "model": model | {"facts": model["facts"] | {"channels": channels}},
            "charts": {"disturbances": disturbances, "recoveries": alarm["recoveries"]},
            "alarm": {key: alarm[key] for key in ("notice", "rows", "involved")},
        }
    return {
        "identity": old["identity"],
        "screen": old["screen"],
        "collector": old["learner"],
        "watcher": watcher,
        "fitting": old["fitting"],
        "waiting": old["backlog"],
        "events": herald["count"],
        "mute": {"until": herald["muted_until"], "held": herald["held"]},
    }


MIGRATIONS: tuple[Migration, ...] = (_to_2,)
FORMAT = len(MIGRATIONS) + 1
