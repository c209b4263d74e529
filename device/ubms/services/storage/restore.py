"""Finds the newest sound slot that belongs to this config, and carries on from it."""

import json
from collections import namedtuple
from random import getrandbits

from micropython import const
from ulab import numpy as np

from ubms.estimation import Lifetime
from ubms.hal.ports import date_s
from ubms.services.storage import slots
from ubms.services.storage.saver import DAY_MS, Save, Saver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.files.store import Files
    from ubms.services import Context

_MOST_COPIES = const(100)
_SAME_PACK = const(1.25)  # the greatest ratio of two capacities that are taken for a corrected figure
_USUAL_C = const(0.1)  # the least mean load that is assumed between two saves
_MOST_UNSAVED_SOC = const(0.3)  # as a sigma, that is knowing nothing
_SELF_DISCHARGE_A_SECOND = const(4e-9)  # a point a month
_UNTIMED_SLEEP_SOC = const(0.05)  # as a sigma, that allows for a winter
_RARE_SAVES_MS = const(600_000)  # further apart than this, many runs are shorter than the wait for a save
_SOONEST_SAVE_MS = const(60_000)

#   header    of the newest slot that belongs to these cells, or None
#   name      of that slot, or None if it was another estimator's
#   may_save  false if a slot that should be kept could not be copied aside
_Found = namedtuple("_Found", ("header", "name", "may_save"))


def resume(context: "Context", saves_per_day: int) -> "Saver | None":
    """Hand what was saved to the estimators. Return the Saver, unless saving would destroy a file."""
    config, cost_ms = context.config, DAY_MS // saves_per_day
    pack = {
        "cells": config["cells"],
        "cell": config["cell"].name,
        "capacity_ah": float(config["cell"].capacity_ah),
        "estimator": [config["estimator"]["soc"], config["estimator"]["identifier"]],
    }
    header, name, may_save = _find(context.store, pack, config["notes"])
    boots, last = 0, Save(-1, None, -DAY_MS)
    if header:
        lifetime = _lifetime(header, config)
        wait_ms = header["spent_ms"] + cost_ms - lifetime.running_ms
        saved = None
        if name:
            with context.store.open(name) as file:
                saved = slots.values_of(file)
        if saved:
            saved.update(_changes(header, pack, lifetime, wait_ms))
            _allow_for_storage(saved, header, config)
        context.snapshots.estimation.resume(saved, lifetime)
        context.snapshots.protection.earlier_trips = header["trips"]
        spent_ms = lifetime.running_ms - cost_ms + _first_wait_ms(wait_ms, cost_ms)
        boots, last = header["boots"], Save(header["sequence"], None, spent_ms)
    return Saver(context, pack, cost_ms, boots + 1, last) if may_save else None


def _find(store: "Files", pack: dict, notes: "list[str]") -> _Found:
    """A slot that is sound but of no use here is copied aside."""
    newest = usable = None
    may_save = True
    for name in (slots.name(0), slots.name(1)):
        try:
            with store.open(name) as file:
                header = slots.header_of(file)
        except OSError:
            continue
        if header is None:
            notes.append("%s is damaged, and was ignored" % name)
            continue
        objection = _objection(header, pack)
        if objection:
            kept = _keep(store, name)
            may_save = may_save and kept is not None
            outcome = "it is kept as " + kept if kept else "it cannot be copied, so nothing will be saved"
            notes.append("%s was not used, because %s; %s" % (name, objection, outcome))
        if header["version"] > slots.VERSION or not _same_cells(header["pack"], pack):
            continue
        if newest is None or header["sequence"] > newest["sequence"]:
            newest, usable = header, None if objection else name
    return _Found(newest, usable, may_save)


def _changes(header: dict, pack: dict, lifetime: Lifetime, wait_ms: int) -> dict:
    """Return what the estimators should know of the time since the save."""
    changes = {}
    if wait_ms > 0:
        changes["unsaved_soc"] = _unsaved_soc(lifetime, pack["capacity_ah"], wait_ms)
    if _differ(header["pack"]["capacity_ah"], pack["capacity_ah"], 1.0001):
        changes["capacity_ratio"] = header["pack"]["capacity_ah"] / pack["capacity_ah"]
    then_s, now_s = header.get("date_s"), date_s()
    if then_s and now_s and now_s >= then_s:
        changes["off_s"] = float(now_s - then_s)
    return changes


def _allow_for_storage(saved: dict, header: dict, config: dict) -> None:
    """Take off the charge that the pack has lost while the board was off, and doubt that by as much."""
    if "off_s" in saved:
        sleep_a = config["services"].get("shutdown", {}).get("sleep_a", 0) if header.get("asleep") else 0
        lost = saved["off_s"] * (sleep_a / 3600 / config["cell"].capacity_ah + _SELF_DISCHARGE_A_SECOND)
        saved["soc"] = np.maximum(saved["soc"] - lost, 0.0)
    else:
        lost = _UNTIMED_SLEEP_SOC if header.get("asleep") else 0.0
    if lost > saved.get("unsaved_soc", 0.0):
        saved["unsaved_soc"] = min(lost, _MOST_UNSAVED_SOC)


def _lifetime(header: dict, config: dict) -> Lifetime:
    counters = header["lifetime"]
    if header["version"] == 1:  # which counted no energy: take its charge at the voltage of half charge
        pack_mv = round(1000 * config["cells"] * config["cell"].ocv(np.array([0.5]))[0])
        counters += [charge_uas * pack_mv // 1000 for charge_uas in counters[1:]]
    return Lifetime(*counters)


def _unsaved_soc(lifetime: Lifetime, capacity_ah: float, wait_ms: int) -> float:
    """Return the sigma of the SOC that may have passed while the budget allowed no save."""
    mean_a = (lifetime.discharged_uas + lifetime.charged_uas) / max(lifetime.running_ms, 1) / 1000
    return min(max(mean_a / capacity_ah, _USUAL_C) * wait_ms / 3.6e6 / 2, _MOST_UNSAVED_SOC)


def _first_wait_ms(wait_ms: int, cost_ms: int) -> int:
    """Return how long this run must wait for its first save.

    A run that ends unsaved earns nothing towards the next save, so a pack that is only used for short
    spells would never be saved again. A random wait saves those at the same rate on average.
    """
    if cost_ms <= _RARE_SAVES_MS:
        return wait_ms
    return min(wait_ms, max(cost_ms // 1024 * getrandbits(10), _SOONEST_SAVE_MS))


def _read(store: "Files", name: str) -> "list[bytes]":
    try:
        with store.open(name) as file:
            return list(slots.pieces(file))
    except OSError:
        return []


def _objection(header: dict, pack: dict) -> "str | None":
    if header["version"] > slots.VERSION:
        return "it is version %s, from a newer ubms" % header["version"]
    for key in sorted(pack):
        if _differ(header["pack"][key], pack[key]):
            return "its %s is %s, not %s" % (key, json.dumps(header["pack"][key]), json.dumps(pack[key]))
    return None


def _same_cells(saved: dict, pack: dict) -> bool:
    return not any(_differ(saved[key], pack[key]) for key in ("cells", "cell", "capacity_ah"))


def _differ(saved: "Any", value: "Any", ratio: float = _SAME_PACK) -> bool:
    """The one float is the capacity."""
    return not saved / ratio <= value <= saved * ratio if isinstance(value, float) else saved != value


def _keep(store: "Files", name: str) -> "str | None":
    """Copy a slot to a name that is free or has the same contents already, and return that name."""
    raw = _read(store, name)
    for number in range(1, _MOST_COPIES if raw else 0):
        copy = "%s.%d" % (name, number)
        found = _read(store, copy)
        # A copy that was cut short is made again.
        if len(found) <= len(raw) and all(whole.startswith(part) for whole, part in zip(raw, found)):
            try:
                if found != raw:
                    store.write(copy, raw)
            except OSError:
                return None
            return copy
    return None
