"""Starting the server with the product's own settings, wherever it is run from."""

import sys
import tomllib
from contextlib import suppress
from pathlib import Path

from streamlit import net_util
from streamlit.web import cli

from undercount_dashboard import warming

HERE = Path(__file__).parent


def settings() -> dict[str, dict[str, object]]:
    """From the wheel's copy of `.streamlit/config.toml`, or in a checkout from the file itself."""
    packaged = HERE / "config.toml"
    return tomllib.loads(
        (packaged if packaged.exists() else HERE.parents[1] / ".streamlit/config.toml").read_text("utf-8")
    )


def _never_look_up_addresses() -> None:
    """Before it refuses a page of another origin, Streamlit asks the web for this machine's address, to compare.

    No setting stops that. The server listens on loopback alone, so it has no other address worth knowing.
    """
    vars(net_util).update(get_external_ip=lambda: None, get_internal_ip=lambda: None)


def _never_compress() -> None:
    """On loopback it saves nothing, and Plotly's script would be compressed anew for every tab. No setting stops it."""
    with suppress(ImportError):  # should Streamlit move it, pages only open a little later
        from streamlit.web.server.starlette import starlette_app

        vars(starlette_app).update(GZIP_MINIMUM_SIZE=sys.maxsize)


def launch(study: Path | None, port: int | None, browser: bool) -> None:
    flags = [f"--server.headless={not browser}", *([f"--server.port={port}"] if port else [])]
    for section, options in settings().items():
        for name, value in options.items():
            flags += [f"--{section}.{name}={item}" for item in (value if isinstance(value, list) else [value])]
    _never_look_up_addresses()
    _never_compress()
    warming.start(study)
    cli.main(
        ["run", str(HERE / "script" / "app.py"), *flags, "--", *([str(study)] if study else [])], prog_name="undercount"
    )
