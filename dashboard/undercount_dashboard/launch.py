"""Starting the server with the product's own settings, wherever it is run from."""

import sys
import tomllib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from streamlit import net_util
from streamlit.web import cli

from undercount_dashboard import ahead, warming

HERE = Path(__file__).parent
Endpoint = Callable[[Any], Awaitable[Any]]  # from Starlette's request to its response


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


def _let_browsers_keep_plotly() -> None:
    """Streamlit gives a component's files no lifetime, so a browser would fetch and compile Plotly for every tab."""
    with suppress(ImportError, KeyError):  # should Streamlit move it, pages only open a little later
        from streamlit.web.server.starlette import starlette_app

        plain_routes = vars(starlette_app)["create_component_routes"]

        def routes(*args: Any, **kwargs: Any) -> list[Any]:
            made: list[Any] = plain_routes(*args, **kwargs)
            return [type(route)(route.path, _lasting(route.endpoint), methods=route.methods) for route in made]

        vars(starlette_app).update(create_component_routes=routes)


def _lasting(endpoint: Endpoint) -> Endpoint:
    async def answer(request: Any) -> Any:
        response = await endpoint(request)
        if response.status_code == 200 and "version" in request.query_params:
            response.headers["Cache-Control"] = "max-age=31536000, immutable"
        return response

    return answer


def launch(study: Path | None, port: int | None, browser: bool) -> None:
    flags = [f"--server.headless={not browser}", *([f"--server.port={port}"] if port else [])]
    for section, options in settings().items():
        for name, value in options.items():
            flags += [f"--{section}.{name}={item}" for item in (value if isinstance(value, list) else [value])]
    _never_look_up_addresses()
    _never_compress()
    _let_browsers_keep_plotly()
    ahead.allow()
    warming.start(study)
    cli.main(
        ["run", str(HERE / "script" / "app.py"), *flags, "--", *([str(study)] if study else [])], prog_name="undercount"
    )
