"""A figure as Plotly's JSON. It is built as plain dicts, which is many times faster than `make_subplots`."""

import html
import math
import textwrap
from collections import Counter
from typing import Any

import numpy as np

from undercount.drawing.clipping import with_clipping_marked
from undercount.drawing.figure import NO_REMARK, NO_VALUE, Axis, Figure, Panel, Remark, Series
from undercount.drawing.headings import RowLabel, with_headings
from undercount.drawing.line_labels import line_labels
from undercount.drawing.map_labels import KEY_INDENT, Lettering, ink_on, key_columns, map_layout
from undercount.drawing.symbols import with_subscripts
from undercount.support.arrays import Floats

CONFIG = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "toImage", "zoomIn2d", "zoomOut2d"],
}

Json = dict[str, Any]

_INK, _FAINT, _GRID = "#26323C", "#5B6770", "#E9ECEF"
_HATCH = {"shape": "/", "fgcolor": _FAINT, "size": 6, "solidity": 0.18}
_CROSSED = _HATCH | {"shape": "x", "size": 11}
_OUTLINED = {"color": "black", "width": 2.6}
_MARKERS = {"cross": "x-thin", "triangle": "triangle-up", "wedge": "triangle-down", "ring": "circle-open"}
_PLOT, _SINGLE_PLOT, _MAP, _STRIP, _AXIS, _TITLE_LINE, _LEGEND = 185, 330, 430, 34, 50, 18, 36  # heights in pixels
_LARGE_PLOT, _TALL, _LINE_NAMES = 360, 520, 100
# At any zoom, all of an axis's ticks have as many decimals as their step.
_SAME_DECIMALS = [{"dtickrange": [0.9 / 10**digits, None], "value": f",.{digits}f"} for digits in range(9)]
_MAP_WIDTH, _MAP_HEIGHT, _MAP_TYPE, _COLOUR_BAR, _LONGEST_KEY = 500, 480, 11, 58, 32  # all but the last in pixels


def numbers(values: Floats) -> list[float | None]:
    """JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def to_plotly(figure: Figure, decimal: str = ".") -> Json:
    """`data` and `layout`, ready for `Plotly.react`."""
    figure, row_labels = with_headings(figure)
    panels, columns = with_clipping_marked(figure).panels, min(figure.columns, len(figure.panels))
    lines = math.ceil(len(panels) / columns)
    titles = [textwrap.wrap(panel.title, 100 // columns) for panel in panels]
    above = _TITLE_LINE * (max(map(len, titles)) + any(panel.note for panel in panels)) + 6
    strip = _STRIP if any(panel.strip for panel in panels) else 0
    plot = _PLOT if lines > 1 else _SINGLE_PLOT
    if len(panels) == 1 and panels[0].labels_lines:
        plot = _LARGE_PLOT
    if any(panel.scale for panel in panels):
        plot = _MAP
    if figure.rows:
        plot = len(figure.rows) * max(24, 8 * _most_in_a_row(panels[0]) + 4) + 16
    total = lines * (above + plot + strip + _AXIS) - _AXIS
    layout: Json = {
        "height": total + _LEGEND + _AXIS,
        "margin": {"l": 4 if all(panel.is_map for panel in panels) else 62, "r": 12, "t": _LEGEND, "b": _AXIS},
        "font": {"family": '"Source Sans", "Source Sans Pro", sans-serif', "size": 13, "color": _INK},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemwidth": 44},
        "showlegend": True,
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "barmode": "overlay",
        "annotations": [],
        "shapes": [],
    }
    data: list[Json] = []
    gap = 0.075 if columns > 1 else 0
    for place, panel in enumerate(panels):
        line, column = divmod(place, columns)
        left = column * (1 + gap) / columns
        top = 1 - (line * (above + plot + strip + _AXIS) + above) / total
        x, y, under = (f"{letter}{number if number > 1 else ''}" for letter, number in _axes(place, len(panels)))
        bottom = max(top - plot / total, 0)
        layout[_key(x)] = _axis(panel.x, [left, min(left + (1 + gap) / columns - gap, 1)], under if panel.strip else y)
        layout[_key(y)] = _axis(panel.y, [bottom, top], x, labelled=column == 0 or panel.y.label != panels[0].y.label)
        if figure.rows:
            layout[_key(y)] |= _row_axis(row_labels, labelled=column == 0)
            layout["shapes"] += _heading_bands(row_labels, x, y)
        if panel.is_map:
            layout[_key(x)]["visible"] = False
            layout[_key(y)] |= {"visible": False, "scaleanchor": x}
        if panel.shapes:
            data += [{**trace, "xaxis": x, "yaxis": y} for trace in _areas(panel)]
        if panel.strip:
            layout[_key(under)] = _strip_axis(panel, [max(bottom - strip / total, 0), bottom - 8 / total], x)
        layout["annotations"] += _headings(panel, titles[place], left, top, place)
        layout["shapes"] += _shapes(panel, x, y)
        drawn = () if panel.is_area_map else panel.series
        traces = (trace for series in drawn for trace in _traces(series, figure.rows, figure.remarks))
        data += [{**trace, "xaxis": x, "yaxis": y} for trace in traces]
        if names := line_labels(panel, 16 / plot):
            layout["margin"]["r"] = _LINE_NAMES
            data += [{**_line_name(panel, *name), "xaxis": x, "yaxis": y} for name in names]
        data += [{**_histogram(series), "xaxis": x, "yaxis": under} for series in panel.strip]
    if figure.rows and plot > _TALL and not any(titles):
        _scale_on_top(layout, len(panels))
    if panels[0].is_area_map:
        data += _name_areas(layout, panels[0], data, decimal)
    if decimal == ",":
        layout["separators"] = ",\u00a0"
    _finish(data)
    return {"data": data, "layout": layout}


def _scale_on_top(layout: Json, panels: int) -> None:
    """The foot of a tall chart is out of sight."""
    for place in range(panels):
        layout[f"xaxis{place + 1 if place else ''}"]["side"] = "top"
    layout["margin"] |= {"t": _LEGEND + _AXIS - 6, "b": 6}
    layout["legend"] |= {"yref": "container", "yanchor": "top"}


def _text(text: str) -> str:
    """Plotly reads tags, entities and `$...$` in its text."""
    return with_subscripts(html.escape(text, quote=False).replace("$", "&#36;"))


def _most_in_a_row(panel: Panel) -> int:
    rows = [row for series in panel.series for row in set(series.y[np.isfinite(series.y)].round().tolist())]
    return max(Counter(rows).values(), default=1)


def _axes(place: int, count: int) -> list[tuple[str, int]]:
    return [("x", place + 1), ("y", place + 1), ("y", count + place + 1)]


def _key(axis: str) -> str:
    return f"{axis[0]}axis{axis[1:]}"


def _axis(axis: Axis, domain: list[float], anchor: str, labelled: bool = True) -> Json:
    layout: Json = {
        "domain": domain,
        "anchor": anchor,
        "type": "log" if axis.log else "linear",
        "title": {"text": _text(axis.label) if labelled else "", "standoff": 6, "font": {"size": 13}},
        "gridcolor": _GRID,
        "linecolor": "#B8C0C7",
        "showline": True,
        "zeroline": False,
        "automargin": True,
        "exponentformat": "none",
        "separatethousands": True,
        "hoverformat": ",.5~r",
    }
    if not axis.log and axis.ticks is None:
        layout["tickformatstops"] = _SAME_DECIMALS
    if axis.range:
        layout["range"] = [math.log10(end) if axis.log else end for end in axis.range]
    if axis.ticks is not None:
        layout |= {
            "tickvals": [position for position, _ in axis.ticks],
            "ticktext": [_text(text) for _, text in axis.ticks],
        }
    return layout


def _row_label(row: RowLabel) -> str:
    lines = map(_text, textwrap.wrap(row.text, 48))
    return "<br>".join(f"<b>{line}</b>" if row.is_heading else line for line in lines)


def _heading_bands(rows: list[RowLabel], x: str, y: str) -> list[Json]:
    band = {"type": "rect", "xref": f"{x} domain", "yref": y, "x0": 0, "x1": 1, "layer": "below"}
    band |= {"fillcolor": "#F1F3F5", "line": {"width": 0}}
    return [{**band, "y0": at - 0.5, "y1": at + 0.5} for at, row in enumerate(rows) if row.is_heading and row.text]


def _row_axis(rows: list[RowLabel], labelled: bool) -> Json:
    return {
        "tickvals": list(range(len(rows))),
        "ticktext": list(map(_row_label, rows)),
        "showticklabels": labelled,
        "ticklabelstandoff": 8,
        "range": [len(rows) - 0.5, -0.5],
        "showgrid": False,
        "minor": {"tickvals": [row + 0.5 for row in range(len(rows))], "showgrid": True, "gridcolor": _GRID},
        "fixedrange": True,
    }


def _strip_axis(panel: Panel, domain: list[float], anchor: str) -> Json:
    most = max(1.0, *(float(np.nanmax(series.y, initial=0)) for series in panel.strip))
    return {
        "domain": domain,
        "anchor": anchor,
        "range": [0, 1.1 * most],
        "tickvals": [most / 2],
        "ticktext": ["Records"],
        "tickfont": {"size": 10, "color": _FAINT},
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


def _headings(panel: Panel, title: list[str], left: float, top: float, number: int) -> list[Json]:
    place = {"x": left, "y": top, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
    heading = "<br>".join(f"<b>{_text(line)}</b>" for line in title)
    texts = {
        "title": (heading, 13, _INK, _TITLE_LINE - 2 if panel.note else 0),
        "note": (_text(panel.note), 11.5, _FAINT, 0),
    }
    return [
        {
            **place,
            "name": f"{kind}{number}",  # by which the page finds a note during a drag
            "text": text,
            "font": {"size": size, "color": colour},
            "yshift": up,
            "showarrow": False,
            "align": "left",
        }
        for kind, (text, size, colour, up) in texts.items()
        if text
    ]


def _shapes(panel: Panel, x: str, y: str) -> list[Json]:
    rule = {"type": "line", "line": {"color": _FAINT, "width": 1}}
    upright, level = {"xref": x, "yref": f"{y} domain", "y0": 0, "y1": 1}, {"yref": y, "xref": f"{x} domain"}
    veil = {"type": "rect", "fillcolor": "rgba(247,247,247,0.65)", "line": {"width": 0}}
    shapes = [{**upright, **veil, "x0": start, "x1": stop} for start, stop in panel.faded]
    if panel.x.reference is not None:
        shapes.append({**rule, **upright, "x0": panel.x.reference, "x1": panel.x.reference})
    if panel.y.reference is not None:
        shapes.append({**rule, **level, "x0": 0, "x1": 1, "y0": panel.y.reference, "y1": panel.y.reference})
    return shapes


def _areas(panel: Panel) -> list[Json]:
    """Filled outlines on plain axes. Plotly's own maps would ask the network for a base map."""
    traces: list[Json] = []
    scale, unplaced = panel.scale, {"type": "scatter", "x": [None], "y": [None], "hoverinfo": "skip"}
    for shape in sorted(panel.shapes, key=lambda shape: shape.remark.look == "outlined"):  # no neighbour covers those
        corners = np.vstack([np.vstack([ring, ring[:1], [np.nan, np.nan]]) for ring in shape.rings])
        said = "" if math.isnan(shape.value) else f": {shape.value:.2f}"
        said += "" if math.isnan(shape.error) else f" ({shape.error:.2f})"
        trace: Json = {"type": "scatter", "mode": "lines", "fill": "toself", "hoveron": "fills", "hoverinfo": "text"}
        trace |= {
            "x": numbers(corners[:, 0]),
            "y": numbers(corners[:, 1]),
            "text": _hover(shape.name + said, shape.remark),
        }
        if shape.style:
            trace |= {"fillcolor": _tint(shape.style.colour), "line": {"color": shape.style.colour, "width": 1.5}}
            trace |= {"name": _text(shape.name), "legendgroup": shape.key, "hoverinfo": "skip"}
        elif scale:
            trace |= {"fillcolor": scale.colour(shape.value), "line": {"color": _FAINT, "width": 0.6}}
            trace |= {"legendgroup": "", "meta": shape.name, "hoverlabel": {"bgcolor": "white"}}
            trace |= {"fillpattern": {**_HATCH, "bgcolor": trace["fillcolor"]}} if shape.hatched else {}
            if shape.remark.look == "crossed":
                trace["fillpattern"] = {**_CROSSED, "bgcolor": trace["fillcolor"]}
            elif shape.remark.look == "outlined":
                trace["line"] = _OUTLINED
        traces.append(trace)
    if scale:
        bar = {
            "title": {"text": _text(scale.label), "side": "right", "font": {"size": 13}},
            "tickformatstops": _SAME_DECIMALS,
            "thickness": 12,
            "len": 0.7,
            "outlinewidth": 0,
        }
        colours = [[place / (len(scale.colours) - 1), colour] for place, colour in enumerate(scale.colours)]
        marker = {"color": [0], "cmin": scale.least, "cmax": scale.limit, "colorscale": colours, "colorbar": bar}
        traces.append({**unplaced, "mode": "markers", "marker": marker, "legendgroup": ""})
        if panel.is_map and any(math.isnan(shape.value) for shape in panel.shapes):
            swatch = {"type": "bar", "marker": {"color": NO_VALUE, "line": {"width": 0.6}}}
            traces.append({**unplaced, **swatch, "name": "No estimate", "legendgroup": "no-estimate"})
        if scale.hatching and any(shape.hatched for shape in panel.shapes):
            swatch = {"type": "bar", "marker": {"color": "white", "pattern": _HATCH, "line": {"width": 0.6}}}
            traces.append({**unplaced, **swatch, "name": _text(scale.hatching), "legendgroup": "hatching"})
        named: dict[str, str] = {shape.remark.look: shape.remark.text for shape in panel.shapes}
        for look, drawn in (("crossed", {"pattern": _CROSSED}), ("outlined", {"line": _OUTLINED})):
            if look in named:
                swatch = {"type": "bar", "marker": {"color": "white", "line": {"width": 0.6}, **drawn}}
                traces.append({**unplaced, **swatch, "name": _text(named[look]), "legendgroup": look})
    return traces


def _letters_width(text: str) -> float:
    """In pixels, on a map. Only the browser can measure text, so this errs on the wide side."""
    wide = sum(1 if ord(letter) >= 0x2E80 else 0.66 if letter.isupper() or letter in "mw" else 0.5 for letter in text)
    return _MAP_TYPE * wide


def _name_areas(layout: Json, panel: Panel, data: list[Json], decimal: str) -> list[Json]:
    """Fits the layout to a map, with its names on it and its colours and key under it. Returns the leader lines."""
    assert panel.scale
    lettering = Lettering(_letters_width, _MAP_TYPE + 4, decimal)
    placed = map_layout(panel, _MAP_WIDTH, _MAP_HEIGHT, lettering, _LONGEST_KEY)
    columns, step = key_columns(placed, _MAP_WIDTH, lettering)
    plain = {"showarrow": False, "borderpad": 0, "borderwidth": 0, "font": {"size": _MAP_TYPE}}
    for label in placed.labels:
        fill = panel.scale.colour(label.shape.value) if label.target is None else "#FFFFFF"
        look = {"bgcolor": fill, "font": {"size": _MAP_TYPE, "color": ink_on(fill)}}
        x, y = label.centre.tolist()
        layout["annotations"].append({**plain, **look, "x": x, "y": y, "text": _text(label.text).replace("\n", "<br>")})
    under = {**plain, "xref": "paper", "yref": "paper", "x": 0, "y": 0, "xanchor": "left", "yanchor": "top"}
    depth = max(map(len, columns), default=0)
    for place, column in enumerate(columns):
        for indent, lines in (
            (0, [f"<b>{mark}</b>" for mark, _ in column]),
            (KEY_INDENT * lettering.line, [_text(text) for _, text in column]),
        ):
            shifts = {"xshift": place * step + indent, "yshift": -_COLOUR_BAR}
            layout["annotations"].append({**under, **shifts, "text": "<br>".join(lines), "align": "left"})
    below = _COLOUR_BAR + math.ceil(1.3 * _MAP_TYPE * depth)
    if placed.remark:
        layout["annotations"].append({**under, "yshift": -below - 2, "text": placed.remark})
    keys = sum(trace["type"] == "bar" for trace in data)
    margin = {"l": 0, "r": 0, "t": 4 + 22 * keys, "b": below + (22 if placed.remark else 4), "autoexpand": False}
    layout |= {"height": math.ceil(placed.height) + margin["t"] + margin["b"], "margin": margin}
    layout["legend"] |= {"orientation": "v", "itemwidth": 30, "tracegroupgap": 0}
    # Plotly would otherwise widen a range to fill the page, which an export would take for a zoom.
    layout["xaxis"] |= {"range": list(map(float, placed.x)), "constrain": "domain"}
    layout["yaxis"] |= {"range": list(map(float, placed.y)), "constrain": "domain", "domain": [0, 1]}
    bar = next(trace["marker"]["colorbar"] for trace in data if "colorbar" in trace.get("marker", {}))
    bar |= {"orientation": "h", "y": 0, "yanchor": "top", "ypad": 4, "lenmode": "pixels", "len": 340, "thickness": 9}
    bar["title"]["side"] = "bottom"
    line = {"type": "scatter", "mode": "lines+markers", "hoverinfo": "skip", "legendgroup": ""}
    ends = [end for own in placed.labels if own.target is not None for end in (*own.leader, (np.nan, np.nan))]
    dots = {"color": "black", "size": [0, 4, 0] * (len(ends) // 3), "opacity": 1, "line": {"width": 0}}
    across, up = np.array(ends).reshape(-1, 2).T
    return [{**line, "x": numbers(across), "y": numbers(up), "line": {"color": "black", "width": 0.8}, "marker": dots}]


def _hover(text: str, remark: Remark) -> str:
    return "<br>".join(map(_text, [text, *textwrap.wrap(remark.detail, 45)]))


def _tint(colour: str, opacity: float = 0.15) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)


def _with_errors(trace: Json, series: Series, rows: tuple[str, ...], colour: str) -> list[Json]:
    """A trace holds one set of error bars, so an inner set rides on a copy that shows nothing else."""
    centre, errors = series.x if rows else series.y, []
    for (low, high), thickness in zip(series.intervals, (1.5, 3.5), strict=False):
        bars = {"array": numbers(high - centre), "arrayminus": numbers(centre - low)}
        errors.append({"error_x" if rows else "error_y": {**bars, "color": colour, "thickness": thickness, "width": 0}})
    unseen = {"type": "scatter", "mode": "none", "hoverinfo": "skip", "legendgroup": trace["legendgroup"]}
    inner = [unseen | {"x": numbers(series.x), "y": numbers(series.y)} | bars for bars in errors[1:]]
    return [trace | errors[0] if errors else trace, *inner]


def _traces(series: Series, rows: tuple[str, ...], remarks: tuple[Remark, ...] = ()) -> list[Json]:
    style = series.style
    trace: Json = {"type": "scatter", "name": _text(series.name), "x": numbers(series.x), "y": numbers(series.y)}
    trace["legendgroup"] = series.key  # the page sends it back when the series is hidden
    if not series.name:
        del trace["name"]
    if series.kind == "labels":
        font = {"color": style.colour, "size": 12}
        trace |= {"textposition": "middle right", "cliponaxis": False} if rows else {}
        return [trace | {"mode": "text", "text": list(map(_text, series.text)), "textfont": font, "hoverinfo": "skip"}]
    places = [round(position) if math.isfinite(position) else None for position in series.y if rows]
    of_rows = ["" if at is None else _hover(rows[at], remarks[at] if remarks else NO_REMARK) for at in places]
    if names := list(map(_text, series.text)) or of_rows:
        trace |= {
            "hovertext": names,
            "hoverinfo": "x" + ("+y" if not rows else "") + "+text" + ("+name" if series.name else ""),
        }
    if rows and series.kind != "bars":  # lets a click on a row name it
        trace["customdata"] = ["" if at is None else rows[at] for at in places]
    if series.kind == "bars":
        marker = {"color": style.colour, "opacity": 0.6, "line": {"width": 0}}
        if series.base is not None:
            trace |= {
                "base": numbers(series.base),
                "x" if rows else "y": numbers((series.x if rows else series.y) - series.base),
            }
        trace |= {"type": "bar", "width": series.bar_width, "marker": marker, "orientation": "h" if rows else "v"}
        return _with_errors(trace, series, rows, _INK)
    if series.kind == "points":
        symbol, edge = (
            _MARKERS.get(style.marker, style.marker),
            {"color": style.colour, "width": 1.8 * (style.marker == "cross")},
        )
        size = 4.5 if len(series.x) > 30 and not rows else 7.5
        trace |= {"mode": "markers", "marker": {"color": style.colour, "symbol": symbol, "size": size, "line": edge}}
        return _with_errors(trace, series, rows, style.colour)
    shape = "hvh" if series.kind == "steps" else "linear"
    line = {"color": style.colour, "dash": style.dash, "width": style.width, "shape": shape, "simplify": False}
    trace |= {"mode": "lines", "line": line, **({"uid": series.drag_id} if series.drag_id else {})}
    bands = [_band(series, *ends, name) for ends, name in zip(series.intervals, ("band", "band-inner"), strict=False)]
    return [*bands, trace]


def _line_name(panel: Panel, series: Series, height: float) -> Json:
    """In the legend's group of its line, so that it is hidden with it."""
    assert panel.x.range
    return {
        "type": "scatter",
        "mode": "text",
        "x": [panel.x.range[1]],
        "y": [height],
        "text": [" " + _text(series.name)],
        "textposition": "middle right",
        "textfont": {"color": series.style.colour, "size": 13},
        "cliponaxis": False,
        "hoverinfo": "skip",
        "legendgroup": series.key,
    }


def _histogram(series: Series) -> Json:
    """Bars that touch are drawn as one outline, since Plotly is slow to draw hundreds of them."""
    (bars,) = _traces(series, ())
    if (
        len(series.x) < 30
        or not np.isfinite(series.y).all()
        or not np.allclose(np.diff(series.x), series.bar_width or 0)
    ):
        return bars
    outline = {"type": "scatter", "mode": "lines", "line": {"shape": "hvh", "width": 0, "color": series.style.colour}}
    fill = {"fill": "tozeroy", "fillcolor": _tint(series.style.colour, 0.6)}
    return {key: bars[key] for key in ("name", "legendgroup", "x", "y")} | outline | fill


def _band(series: Series, low: Floats, high: Floats, name: str) -> Json:
    """A closed outline for each unbroken stretch, so that a band is never drawn across a gap."""
    known = np.flatnonzero(np.isfinite(low + high))
    x: list[float | None] = []
    y: list[float | None] = []
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        x += [*series.x[run].tolist(), *series.x[run[::-1]].tolist(), None]
        y += [*low[run].tolist(), *high[run[::-1]].tolist(), None]
    return {
        "type": "scatter",
        "mode": "none",
        "x": x,
        "y": y,
        "fill": "toself",
        "fillcolor": _tint(series.style.colour),
        "hoverinfo": "skip",
        "legendgroup": series.key,
        **({"uid": f"{series.drag_id}-{name}"} if series.drag_id else {}),
    }


def _finish(data: list[Json]) -> None:
    """One legend entry for each key. Fixed ids let Plotly keep a hidden line hidden when the figure is redrawn."""
    listed, counts = set(), dict[str, int]()
    for trace in data:
        group = trace["legendgroup"]
        trace["showlegend"] = "name" in trace and group not in listed
        if "name" in trace:
            listed.add(group)
        counts[group] = counts.get(group, 0) + 1
        trace.setdefault("uid", f"{group.encode().hex()}-{counts[group]}")
