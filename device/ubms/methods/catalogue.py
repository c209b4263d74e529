"""Finds a method by its name, and imports it only then."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.numeric import Slices

# From a method's name to its module, and what builds it there.
_METHODS = {
    "gauge": "estimators.gauge.gauge_start.build",
    "ekf": "methods.soc.ekf.Ekf",
    "ekf_published": "methods.soc.ekf_published.EkfPublished",
    "mix": "methods.soc.mix.Mix",
    "coulomb": "methods.soc.coulomb.Coulomb",
    "rls": "methods.identifiers.rls.Rls",
    "udrls": "methods.identifiers.udrls.Udrls",
    "fudrls": "methods.identifiers.fudrls.Fudrls",
    "affrls": "methods.identifiers.affrls.Affrls",
    "cnrls": "methods.identifiers.cnrls.Cnrls",
    "mwls": "methods.identifiers.mwls.Mwls",
    "nernst": "methods.identifiers.nernst.Nernst",
}


def create(name: str, cell: "Cell", cells: int, options: dict) -> "Any":
    """Build the SOC method or identifier `name`; `options` are as `options.check` returns them."""
    return _imported(name)(cell, cells, options)


def loading(estimator: "Any") -> "Slices":
    """Import the code that a config's "estimator" names. It is still unchecked: mistakes are passed over."""
    given = estimator if isinstance(estimator, dict) else {}
    names = [name for name in _METHODS if name in (given.get("soc", "gauge"), given.get("identifier"))]
    for name in names:
        yield
        _imported(name)
    if names != ["gauge"]:
        yield
        __import__("ubms.methods.chain")


def _imported(name: str) -> "Any":
    module, _, title = _METHODS[name].rpartition(".")
    return getattr(__import__("ubms." + module, None, None, (title,)), title)
