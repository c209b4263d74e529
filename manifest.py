# Freezes ubms into a MicroPython firmware. In your board's manifest: include("path/to/this/manifest.py")
# ruff: noqa: F821  (the build provides metadata, package and module)

from pathlib import Path

metadata(description="A battery gauge and BMS", license="MIT")
package("ubms", base_path="device")

# Only modules can be frozen, so the presets become one, and so does the page.
# ubms.files.jsonfile and ubms.services.network.web.site look for them.
for folder, pattern in (("presets", "*.json"), ("page", "[!.]*")):
    files = {path.name: path.read_bytes() for path in sorted(Path("device/ubms", folder).glob(pattern))}
    generated = Path(f"build/frozen/ubms_{folder}.py")
    text = f"FILES = {files!r}\n"
    if not generated.exists() or generated.read_text() != text:  # a new date would have it compiled again
        generated.parent.mkdir(parents=True, exist_ok=True)
        generated.write_text(text)
    module(generated.name, base_path=str(generated.parent))
