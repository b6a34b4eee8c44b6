"""A card's numbers as a file, at an address that Excel or a script can fetch again."""

from datetime import UTC, datetime
from urllib.parse import urlencode

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from monitor.dashboard import routing
from monitor.dashboard.card import Card, Sheet
from monitor.dashboard.view import View
from monitor.dashboard.web import served
from monitor.dashboard.web.asking import Unanswered
from storage.errors import StorageError

ROUTE = "/download/{card}.{format}"
MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def links(view: View, card: Card) -> dict[str, str]:
    """By label."""
    if card.sheet is None:
        return {}
    shown = {each.parameter: each.value for each in view.controls if each.parameter == "show"}
    query = urlencode({**view.honoured, **shown})
    labels = {"CSV": "csv", "Excel": "xlsx"}
    return {label: f"download/{card.key}.{suffix}?{query}" for label, suffix in labels.items()}


def respond(request: Request) -> Response:
    key, suffix = request.path_params["card"], request.path_params["format"]
    if suffix not in MEDIA_TYPES:
        return PlainTextResponse("A download ends in .csv or .xlsx.", 404)
    # A large system's page opens on its groups, but an address that does not say so gives series.
    view = View({"show": "series", **request.query_params}, datetime.now(UTC))
    try:
        with served.opened(view, None) as connection:
            card = next((each for each in routing.cards(connection, view) if each.key == key), None)
            sheet = card.sheet() if card and card.sheet else None
    except StorageError as error:
        return PlainTextResponse(str(error), 503)
    except Unanswered as why:
        return PlainTextResponse(str(why), 404)
    # A page can say that it shows something else instead. A file cannot.
    if view.warnings:
        return PlainTextResponse("\n".join(view.warnings.values()), 404)
    if sheet is None:
        return PlainTextResponse("This view has no such download.", 404)
    name = f"spillwatch-{routing.page_of(view)}-{key}.{suffix}"
    headers = {"content-disposition": f'attachment; filename="{name}"', "cache-control": "no-store"}
    return Response(encode(sheet, suffix), media_type=MEDIA_TYPES[suffix], headers=headers)


def encode(sheet: Sheet, suffix: str) -> bytes:
    import polars as pl

    from storage.views import sheets

    frame = pl.DataFrame(dict(sheet)).fill_nan(None)
    return sheets.to_xlsx(frame) if suffix == "xlsx" else sheets.to_csv(frame)
