"""The flags that choose the estimation methods, as the config's "estimator" object does."""

import argparse
from typing import Any

from ubms.methods import options

from ubms_tools.errors import UserError


def add_estimator_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("estimation methods")
    group.add_argument(
        "--estimator",
        choices=options.SOC_METHODS,
        default=options.DEFAULT_SOC_METHOD,
        help="the SOC method (default: %(default)s)",
    )
    group.add_argument(
        "--identifier",
        choices=options.IDENTIFIERS,
        help="identify R0, R1 and C1 online with this method (default: take them from the cell file)",
    )
    group.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set an option of the chosen methods, such as forgetting=0.99; may be repeated",
    )


def estimator_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The checked "estimator" object that the flags stand for."""
    given = dict(_parse_option(text) for text in args.option)
    return options.check({"soc": args.estimator, "identifier": args.identifier, "options": given})


def _parse_option(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    try:
        return key.strip(), float(value)
    except ValueError:
        raise UserError(f"--option {text}: write KEY=NUMBER, such as forgetting=0.99") from None
