"""A figure as one HTML file that holds Plotly and asks nothing of the network."""

import html
import json
from importlib import resources

from undercount.drawing.figure import Figure
from undercount.drawing.plotly_figure import CONFIG, to_plotly
from undercount.exports.finish import Finished

_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
_WIDTHS = {"page": 960, "column": 640, "slide": 1280}


def web_page(finished: Finished[Figure]) -> bytes:
    title, options = html.escape(finished.exhibit.title), finished.options
    library = (resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    drawn = to_plotly(finished.exhibit, options.decimal)
    figure = json.dumps({**drawn, "config": {**CONFIG, "responsive": True}}).replace("<", "\\u003c")
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in finished.figure_notes)
    notes += "".join(f"<p><small>{html.escape(line)}</small></p>" for line in finished.record.small_print)
    record = "".join(f"<dt>{name}</dt><dd>{html.escape(value)}</dd>" for name, value in finished.whole_record.items())
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<style>
body {{ max-width: {_WIDTHS.get(options.size, 960)}px; margin: 2rem auto; font: 15px/1.4 sans-serif; color: #26323c; }}
h1 {{ font-size: 1.3rem; }} p {{ margin: 0.3rem 0; }} details {{ font-size: 0.85rem; }} dt {{ font-weight: bold; }}
dd {{ margin: 0 0 0.4rem; white-space: pre-wrap; overflow-wrap: anywhere; }}
{"#figure { filter: grayscale(1); }" if options.greyscale else ""}
</style></head>
<body><h1>{title}</h1><div id="figure"></div>{notes}
<details><summary>How this was made</summary><dl>{record}</dl></details>
<script>{library}</script>
<script>Plotly.newPlot("figure", {figure});</script>
</body></html>
""".encode(errors="replace")
