"""Prints package.json, the list of device/ for `mpremote mip install`. `make package.json` runs it."""

import json

import ubms
from ubms_tools.board.link import payload


def package_json() -> str:
    files = payload.files_in(payload.shipped("device"))
    urls = ",\n".join(f"    {json.dumps([name, f'device/{name}'])}" for name in files)
    return f'{{\n  "version": "{ubms.__version__}",\n  "urls": [\n{urls}\n  ]\n}}'


if __name__ == "__main__":
    print(package_json())
