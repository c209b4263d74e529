"""The methods' names and options, and the check of the config's "estimator" object."""

from ubms.errors import ConfigError
from ubms.files.schema import Section

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULT_SOC_METHOD = "gauge"
SOC_METHODS = ("gauge", "ekf", "mix", "coulomb", "ekf_published")
IDENTIFIERS = ("rls", "udrls", "fudrls", "affrls", "cnrls", "mwls", "nernst")

# docs/methods.md says what each option does.
RANGES = {
    "charge_efficiency": (0.5, 1),
    "model_error_v": (1e-4, 1),
    "mix_gain": (0, 1),
    "process_noise": (0, 100),
    "measurement_noise": (1e-8, 100),
    "sample_s": (0.1, 600),
    "cutoff_hz": (0, 5),
    "steady_c": (0, 10),
    "covariance": (1e-3, 1e9),
    "forgetting": (0.5, 1),
    "forgetting_min": (0.5, 1),
    "forgetting_max": (0.5, 1),
    "averaging": (0, 1),
    "remembering": (1, 100),
    "error_v": (1e-9, 1),
    "condition_store": (1, 1e30),
    "condition_restore": (1, 1e30),
    "as_published": (0, 1),
    "window_s": (2, 12000),
    "window_samples": (8, 60),
}

_RECURSIVE = {"sample_s": 4.0, "cutoff_hz": 0.01, "steady_c": 0.01, "covariance": 1e4}
DEFAULTS: "dict[str, dict[str, float]]" = {
    "gauge": {},
    "ekf": {"charge_efficiency": 1.0, "model_error_v": 0.01},
    "mix": {"charge_efficiency": 1.0, "model_error_v": 0.01, "mix_gain": 0.005},
    "coulomb": {"charge_efficiency": 1.0},
    "ekf_published": {"charge_efficiency": 1.0, "process_noise": 0.16, "measurement_noise": 0.25},
    "rls": dict(_RECURSIVE, forgetting=0.99),
    "udrls": dict(_RECURSIVE, forgetting=0.99),
    "fudrls": dict(_RECURSIVE, forgetting_min=0.97, forgetting_max=0.995, error_v=5e-5, averaging=0.95),
    "affrls": dict(_RECURSIVE, forgetting_min=0.98, error_v=3e-4),
    "cnrls": dict(_RECURSIVE, forgetting=0.99, remembering=1.5, condition_store=3e3, condition_restore=3e4),
    "mwls": {"window_s": 210.0, "window_samples": 20, "cutoff_hz": 0.005, "steady_c": 0.01},
    "nernst": dict(_RECURSIVE, forgetting=0.99, as_published=0),
}


def check(settings: "Any") -> dict:
    """Return the "estimator" object with every default filled in, or raise ConfigError."""
    estimator = Section(settings, "estimator", ("soc", "identifier", "options"))
    soc = estimator.choice("soc", SOC_METHODS, DEFAULT_SOC_METHOD)
    identifier = estimator.choice("identifier", IDENTIFIERS, None)
    defaults = dict(DEFAULTS[soc])
    if identifier:
        defaults.update(DEFAULTS[identifier])
    given = estimator.section("options", defaults, {})
    options = {}
    for key, default in defaults.items():
        low, high = RANGES[key]
        read = given.integer if isinstance(default, int) else given.number
        options[key] = read(key, low, high, default)
    _check_together(options)
    return {"soc": soc, "identifier": identifier, "options": options}


def _check_together(options: dict) -> None:
    for low, high in (("forgetting_min", "forgetting_max"), ("condition_store", "condition_restore")):
        if high in options and options[low] > options[high]:
            raise ConfigError(
                "estimator.options.%s (%g) must not exceed %s (%g)" % (low, options[low], high, options[high])
            )
    if "cutoff_hz" in options:
        sample_s = options.get("sample_s") or options["window_s"] / options["window_samples"]
        if options["cutoff_hz"] * sample_s >= 0.5:
            raise ConfigError(
                "estimator.options.cutoff_hz must be below %g, half the rate of samples %g s apart, not %g"
                % (0.5 / sample_s, sample_s, options["cutoff_hz"])
            )


def without_current(settings: dict, soh_model: object = None, dead_band_a: float = 0.0) -> dict:
    """Return the settings for a pack with no current sensor. `settings` are those that `check` returned."""
    for name, chosen in (
        ("the estimator " + settings["soc"], settings["soc"] != DEFAULT_SOC_METHOD),
        ("an identifier", settings["identifier"]),
        ("a SOH model", soh_model),
        ("a dead band", dead_band_a),
    ):
        if chosen:
            raise ConfigError("%s needs a measured current, and there is only the voltage" % name)
    return dict(settings, soc="voltage")
