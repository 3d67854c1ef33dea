"""TISVPA with its whole profile, on the real catches."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Context, Figure, median_time
from estimation_models import TISVPA

_STOCKS = {
    "jack mackerel": "jjm/2012/mod6a.ctl",
    "cod": "data/vpa/north_sea_cod",
    "herring": "data/vpa/herring_lowestoft",
}


def measure(context: Context) -> Iterator[Figure]:
    for stock, path in _STOCKS.items():
        data = TISVPA().read(context.shared / path)
        for loss in ("squares", "median"):
            seconds = median_time(partial(TISVPA(loss=loss).fit, data))
            yield Figure(f"{stock}, loss of {loss}", 1e3 * seconds, "ms")
    for stock, path in (("jack mackerel", _STOCKS["jack mackerel"]), ("cod", "data/vpa/sam_cod")):
        for refits in (0, 16):
            model = TISVPA(indices="all", refits=refits)
            seconds = median_time(partial(model.fit, model.read(context.shared / path)))
            yield Figure(f"{stock}, tuned, {refits} refits", 1e3 * seconds, "ms")
